"""The robot's surroundings at one step, as arrays, and the objective that planners evaluate."""
