"""One step's surroundings as arrays, and the objective that planners evaluate on them."""
