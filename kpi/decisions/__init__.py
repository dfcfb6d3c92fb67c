"""From knees to a decision: the pick, preferences, shortlists, groups and reasons."""
