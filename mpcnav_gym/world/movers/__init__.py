"""Obstacles that move: discs, thrown balls and people."""
