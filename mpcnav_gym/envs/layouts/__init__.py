"""Seeded arrangements of obstacles, rooms and trips, which scenarios draw from."""
