"""The path planner in C, for use inside control steps: it does a counted amount of work a call."""
