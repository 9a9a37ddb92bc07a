"""The simulated world: shapes, maps, obstacle motion, collision checks and observations."""
