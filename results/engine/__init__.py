"""Runs the tables, stores their output and checks it against the current code."""
