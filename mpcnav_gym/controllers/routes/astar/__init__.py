"""The path planner in C, for use inside control steps: each call does a bounded amount of work."""
