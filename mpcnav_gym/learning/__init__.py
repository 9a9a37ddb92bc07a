"""Datasets, training, and wrappers that join RL and MPC."""
