"""Users' files as objectives, labels and skipped rows."""
