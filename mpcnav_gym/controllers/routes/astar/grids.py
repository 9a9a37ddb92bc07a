"""The grids that the planner computes once for a map: distances, and where a disc fits."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.routes.astar import native
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Raster
from mpcnav_gym.world.mapping.lattice import MAX_NODES, Passage, connected_parts, node_costs
from mpcnav_gym.world.mapping.maps import Map

CELL = 0.05
"""The spacing of the distances, in m."""
_INTO_WALLS, _INTO_THE_OPEN = 1.0, 4.0
"""How far the rasters extend beyond an enclosed map's free space, or an open one's, in m."""


class CostGrid(NamedTuple):
    """The lattice of one `Passage` over a whole map.

    Attributes:
        weights: (rows, columns) the cost of a metre; infinite where the disc does not fit.
        parts: (rows, columns) labels of the connected components, and 0 at blocked nodes.
    """

    grid: native.Grid
    weights: NDArray[np.float32]
    parts: NDArray[np.int32]


class MapGrids:
    """A map's grids. Get them from `grids_of`, so that all policies on a map share them.

    Attributes:
        distances: To the walls, in m.
    """

    def __init__(self, walls: Map) -> None:
        self.grid, self.distances = _rasterised(walls, CELL)
        self._cost_grids: dict[Passage, CostGrid] = {}

    def cost_grid(self, walls: Map, passage: Passage) -> CostGrid:
        """Return the lattice for a passage, which takes long only the first time."""
        if passage not in self._cost_grids:
            grid, distances = _rasterised(walls, passage.spacing)
            rim, inner = native.RIM, slice(native.RIM, -native.RIM)
            weights = node_costs(walls, distances, passage)[inner, inner].astype(np.float32)
            corner = distances.positions((rim, rim))
            grid = native.Grid(*corner, grid.spacing, *weights.shape)
            self._cost_grids[passage] = CostGrid(grid, weights, connected_parts(weights)[0])
        return self._cost_grids[passage]


def grids_of(walls: Map) -> MapGrids | None:
    """Return the map's grids, or None if there is no compiler or the map is too large."""
    if native.library() is None:
        return None
    # It is kept on the map like a cached property: it lives as long, and is left out of a pickle.
    known = vars(walls)
    if "_grids" not in known:
        grid = _grid(walls, CELL)
        known["_grids"] = MapGrids(walls) if grid.rows * grid.columns <= 2 * MAX_NODES else None
    return known["_grids"]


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
