"""Robot models: the one source of parameters, limits and dynamics for physics and MPC."""
