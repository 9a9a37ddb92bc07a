"""Engines that move a robot: PyBullet, and the model's own equations."""
