"""Learned warm starts and terminal costs. Using them needs no torch."""
