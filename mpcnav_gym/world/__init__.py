"""Shapes, obstacle motion, maps and scenarios."""
