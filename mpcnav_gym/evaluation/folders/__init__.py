"""Folders of results that take more seeds, more policies and new versions of them."""
