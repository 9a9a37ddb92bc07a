"""People who avoid each other: their steering models, and the crowds that use them."""
