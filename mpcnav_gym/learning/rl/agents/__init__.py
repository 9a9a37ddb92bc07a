"""Loading stable-baselines3 agents, with the wrappers that they were trained behind."""
