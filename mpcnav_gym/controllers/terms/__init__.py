"""Costs and constraints for navigation. A method is a list of them."""
