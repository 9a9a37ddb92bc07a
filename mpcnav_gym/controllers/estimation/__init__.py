"""Estimation of an obstacle's class of motion, velocity and turn rate from its observations."""
