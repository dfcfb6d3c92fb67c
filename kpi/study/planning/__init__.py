"""From a spec to its units of work."""
