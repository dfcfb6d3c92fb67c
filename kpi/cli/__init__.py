"""The `kpi` command: one file a subcommand."""
