"""The part of the scene that is the same in all episodes of a stored comparison."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.task_description import MAP_FILE
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Footprint
from mpcnav_gym.world.mapping.maps import FREE


class StaticScene:
    """The robot's shape, the floor and the walls.

    Attributes:
        dimension: 2 on the ground, 3 in the air.
        floor: Its height in m, if the robot must not touch it.
    """

    def __init__(self, results: Results) -> None:
        scene = results.run["scene"]
        shape = scene["footprint"]
        corners = tuple(map(tuple, shape.get("corners", ())))
        self.footprint = Footprint(shape["kind"], tuple(shape["half_extents"]), corners)
        self.dimension: int = scene["dimension"]
        self.floor: float | None = scene["floor"]
        self._cells = np.empty((0, 0), np.uint8)
        self._corner, self._cell_size = np.zeros(2), np.ones(2)
        if scene["map_bounds"]:
            with Image.open(results.folder / MAP_FILE) as picture:
                self._cells = np.asarray(picture)[::-1]
            self._corner, highest = np.reshape(scene["map_bounds"], (2, 2))
            self._cell_size = (highest - self._corner) / picture.size

    def map_within(self, box: Array) -> tuple[NDArray[np.uint8], Array]:
        """Return the map's cells (y, x) that cover (2, 2) corners in m, and the cells' corners."""
        ends = np.floor((box - self._corner) / self._cell_size) + np.array([[0], [1]])
        (left, bottom), (right, top) = ends = ends.clip(0, self._cells.shape[::-1]).astype(int)
        return self._cells[bottom:top, left:right], self._corner + ends * self._cell_size

    def wall_points(self, box: Array) -> Array:
        """Return the (n, 2) centres of those cells that are not free, in m."""
        cells, corners = self.map_within(box)
        return corners[0] + (np.argwhere(cells.T != FREE) + 0.5) * self._cell_size
