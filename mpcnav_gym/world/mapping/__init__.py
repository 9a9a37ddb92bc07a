"""Maps of what stands still, and the ways through them."""
