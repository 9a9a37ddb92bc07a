"""Dynamic obstacles: discs, thrown balls and people."""
