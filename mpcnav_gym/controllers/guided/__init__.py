"""`guided`: a search over many manoeuvres, refined by NMPC on the same objective."""
