"""The subcommands of `kpi` that need the flows."""
