"""`guided`: a search over motion primitives, refined by NMPC on the same objective."""
