"""The knee methods, one a file. `catalogue.py` lists them."""
