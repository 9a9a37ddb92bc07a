"""Ways to the goal that look beyond one horizon: paths, references along them, offline plans."""
