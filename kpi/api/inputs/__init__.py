"""Whatever holds the user's results, as a `Source`."""
