"""The search for knees, and one file a method."""
