"""Searching a policy's options within a budget of episodes."""
