"""What the planner works out once for a map: distances, and where a disc fits."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.routes.astar import native
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Raster
from mpcnav_gym.world.mapping.lattice import MAX_NODES, Passage, connected_parts, node_prices
from mpcnav_gym.world.mapping.maps import Map

CELL = 0.05
"""The spacing of the distances, in m."""
_INTO_WALLS, _INTO_THE_OPEN = 1.0, 4.0
"""How far the rasters go on beyond a map's free space, or beyond its shapes, in m."""


class Floor(NamedTuple):
    """The lattice of one `Passage` over a whole map.

    Attributes:
        prices: (rows, columns) of a metre; infinite where the disc does not fit.
        parts: (rows, columns) the same number at nodes that a way joins, and 0 at closed ones.
    """

    grid: native.Grid
    prices: NDArray[np.float32]
    parts: NDArray[np.int32]


class Terrain:
    """Get one from `terrain_of`, so that all policies on a map share it.

    Attributes:
        distances: To the walls, in m.
    """

    def __init__(self, walls: Map) -> None:
        self.grid, self.distances = _rasterised(walls, CELL)
        self._floors: dict[Passage, Floor] = {}

    def floor(self, walls: Map, passage: Passage) -> Floor:
        """Return the lattice for a passage, which takes long only the first time."""
        if passage not in self._floors:
            grid, distances = _rasterised(walls, passage.spacing)
            rim, inner = native.RIM, slice(native.RIM, -native.RIM)
            prices = node_prices(walls, distances, passage)[inner, inner].astype(np.float32)
            corner = distances.positions((rim, rim))
            grid = native.Grid(*corner, grid.spacing, *prices.shape)
            self._floors[passage] = Floor(grid, prices, connected_parts(prices)[0])
        return self._floors[passage]


def terrain_of(walls: Map) -> Terrain | None:
    """Return the map's terrain, or None if there is no compiler or the map is too large for one."""
    if native.library() is None:
        return None
    # It is kept on the map like a cached property: it lives as long, and is left out of a pickle.
    known = vars(walls)
    if "_terrain" not in known:
        grid = _grid(walls, CELL)
        known["_terrain"] = Terrain(walls) if grid.rows * grid.columns <= 2 * MAX_NODES else None
    return known["_terrain"]


def _grid(walls: Map, spacing: float) -> native.Grid:
    beyond, bounds = _INTO_WALLS if walls.enclosed else _INTO_THE_OPEN, walls.free_bounds
    i, j = (math.floor((value - beyond) / spacing) for value in bounds[:2])
    last_i, last_j = (math.ceil((value + beyond) / spacing) for value in bounds[2:])
    return native.Grid(i * spacing, j * spacing, spacing, last_i - i + 1, last_j - j + 1)


def _rasterised(walls: Map, spacing: float) -> tuple[native.Grid, Raster]:
    grid, surface = _grid(walls, spacing), walls.surface
    yaws = surface[:, 2]
    pieces = np.ascontiguousarray(
        np.column_stack([surface[:, :2], np.cos(yaws), np.sin(yaws), surface[:, 3:]])
    )
    values: Array = np.empty((grid.rows, grid.columns))
    native.library().rasterise(grid, pieces.ctypes.data, len(pieces), values.ctypes.data)
    points = np.empty((grid.columns, 2))
    points[:, 1] = grid.y + spacing * np.arange(grid.columns)
    for i, row in enumerate(values):
        points[:, 0] = grid.x + spacing * i
        np.negative(row, out=row, where=walls.behind_surface(points))
    values.flags.writeable = False
    return grid, Raster(np.array([grid.x, grid.y]), spacing, values)
