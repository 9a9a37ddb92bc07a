"""Builds policies from names, files, code or objects, and runs one outside an env."""
