"""The navigation methods, as policies."""
