"""Collision and stall checks on each plan."""
