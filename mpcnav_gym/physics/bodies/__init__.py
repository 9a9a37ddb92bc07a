"""The robots' PyBullet bodies."""
