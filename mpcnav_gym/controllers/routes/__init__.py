"""Global paths that are kept up to date during an episode."""
