"""The algorithms that a study compares, one to a file. catalogue.py lists them."""
