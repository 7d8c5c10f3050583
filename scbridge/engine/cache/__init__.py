"""The cache of fits: an SQLite file, its keys and its records."""
