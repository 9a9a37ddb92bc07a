"""Maps of static obstacles, and path searches through them."""
