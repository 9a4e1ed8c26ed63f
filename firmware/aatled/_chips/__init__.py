"""A file or a folder for each family of chips. `_families.py` lists them."""
