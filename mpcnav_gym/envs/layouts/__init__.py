"""Seeded random layouts for scenarios: obstacles, floor plans, starts and goals."""
