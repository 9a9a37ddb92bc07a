"""Published experiments, run again. A paper is one module here, and a line in `PAPERS`.

The module's `EXPERIMENTS` maps names to functions that take a `Study` and yield `Table`s.
"""

PAPERS = {
    "tarantos": "Tarantos, Belvedere and Oriolo 2024: dynamics-aware NMPC among moving obstacles",
    "rosenfelder": "Rosenfelder et al.: MPC that avoids ellipsoids by their overlap",
}
