"""Datasets of solved problems, and warm starts trained and compared on them."""
