"""Other projects, set up for the same work as ours."""
