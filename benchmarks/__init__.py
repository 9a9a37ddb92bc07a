"""Speed and memory, as ratios within one run. `python -m benchmarks` writes docs/speed.md.

A section is a module with `measure(args)`, which yields (name, numbers), and `report(results)`,
which yields the tables and targets that follow from the stored numbers.
"""
