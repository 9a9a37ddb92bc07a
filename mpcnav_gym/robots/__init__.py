"""Robot models: the parameters, limits and dynamics that both the simulator and the MPC use."""
