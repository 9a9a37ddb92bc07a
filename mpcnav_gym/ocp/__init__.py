"""Optimal control problems and their solvers."""
