"""Comparisons on several envs, or over the values of options."""
