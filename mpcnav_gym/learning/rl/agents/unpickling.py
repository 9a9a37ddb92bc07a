"""Reads the pickles in a saved agent, whose classes may have moved since it was saved."""

import io
import pickle
from typing import Any

_MOVED = {
    f"mpcnav_gym.world.{module}": f"mpcnav_gym.world.{folder}.{module}"
    for folder, modules in {
        "geometry": ("boxes", "distance_field", "overlap", "shapes", "wall_geometry"),
        "mapping": ("grid_map", "grid_outline", "lattice", "maps", "obstacle_field", "shape_map"),
    }.items()
    for module in modules
}
"""The modules of release 0.1.0 that a feature function reaches through its task's map."""


class Unpickler(pickle.Unpickler):
    """Like any unpickler, it runs code."""

    def __init__(self, pickled: bytes) -> None:
        super().__init__(io.BytesIO(pickled))

    def find_class(self, module: str, name: str) -> Any:
        return super().find_class(_MOVED.get(module, module), name)
