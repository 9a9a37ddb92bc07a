"""Shapes, and the distances, overlaps and rays between them."""
