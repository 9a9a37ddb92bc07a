"""A policy from whatever names one: a method, a file, a factory or an object."""
