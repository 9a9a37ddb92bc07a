"""A seeded floor plan of rooms and corridors."""

from itertools import combinations
from typing import TypeAlias

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from mpcnav_gym.errors import InputError
from mpcnav_gym.world.mapping.grid_map import GridMap
from mpcnav_gym.world.mapping.maps import FREE, OCCUPIED

__all__ = ["generate_rooms"]

RESOLUTION = 0.05
"""The side of a cell, in m."""

# Lengths in cells.
_WALL = 3
_SMALLEST_ROOM, _LARGEST_ROOM = 56, 130
_CORRIDOR = (32, 44)
_DOOR = (22, 32)
_FURNITURE = (8, 24)
_AISLE = 24

_SPARE_DOOR_CHANCE = 0.3

_Area: TypeAlias = tuple[range, range]


def generate_rooms(seed: int, width: float = 20.0, height: float = 15.0) -> GridMap:
    """Return a building whose lower-left corner is at the origin. Sizes are in m.

    Rooms are 2.8–6.5 m long, corridors 1.6–2.2 m wide and doors 1.1–1.6 m. A room that is large
    enough holds a piece of furniture 1.2 m clear of its walls. Every room can be reached.
    """
    if not (4 <= width <= 100 and 4 <= height <= 100):
        raise InputError(f"a generated map must be 4 to 100 m each way, not {width} x {height}")
    if seed < 0:
        raise InputError(f"a map's seed must not be negative, but is {seed}")
    rng = np.random.default_rng(seed)
    cells = np.full((round(height / RESOLUTION), round(width / RESOLUTION)), OCCUPIED, np.uint8)
    rows, columns = (range(_WALL, size - _WALL) for size in cells.shape)
    areas = _divide((rows, columns), rng, corridors=2)
    for area in areas + _doors(areas, rng):
        cells[np.ix_(*area)] = FREE
    for area in areas:
        if min(map(len, area)) >= 2 * _AISLE + _FURNITURE[0]:
            spans = [_part(span[_AISLE:-_AISLE], _FURNITURE, rng) for span in area]
            cells[np.ix_(*spans)] = OCCUPIED
    return GridMap(cells, RESOLUTION)


def _divide(area: _Area, rng: np.random.Generator, corridors: int) -> list[_Area]:
    """Cut across the longer side, by a corridor at the first levels and by a wall after that."""
    axis = int(len(area[1]) > len(area[0]))
    span = area[axis]
    if len(span) <= _LARGEST_ROOM:
        return [area]

    def part(cut: range) -> _Area:
        return (area[0], cut) if axis else (cut, area[1])

    middle = span[_SMALLEST_ROOM:-_SMALLEST_ROOM]
    widths = (_CORRIDOR[0] + 2 * _WALL, _CORRIDOR[1] + 2 * _WALL)
    has_corridor = corridors > 0 and len(middle) >= widths[0]
    cut = _part(middle, widths if has_corridor else (_WALL, _WALL), rng)
    areas = [part(cut[_WALL:-_WALL])] if has_corridor else []
    for side in (range(span.start, cut.start), range(cut.stop, span.stop)):
        areas += _divide(part(side), rng, corridors - 1)
    return areas


def _doors(areas: list[_Area], rng: np.random.Generator) -> list[_Area]:
    """Return doors that join all areas, corridors first, and some more that make loops."""
    choices = []
    for (i, a), (j, b) in combinations(enumerate(areas), 2):
        for axis in (0, 1):
            wall = range(min(a[axis].stop, b[axis].stop), max(a[axis].start, b[axis].start))
            p, q = a[1 - axis], b[1 - axis]
            shared = range(max(p.start, q.start), min(p.stop, q.stop))
            if len(wall) == _WALL and len(shared) >= _DOOR[0]:
                opening = _part(shared, _DOOR, rng)
                rooms = sum(min(map(len, area)) >= _SMALLEST_ROOM for area in (a, b))
                door = (opening, wall) if axis else (wall, opening)
                choices.append((rooms + rng.random(), i, j, door))
    joined = DisjointSet(range(len(areas)))
    return [
        door
        for _, i, j, door in sorted(choices)
        if joined.merge(i, j) or rng.random() < _SPARE_DOOR_CHANCE
    ]


def _part(span: range, lengths: tuple[int, int], rng: np.random.Generator) -> range:
    length = rng.integers(lengths[0], min(lengths[1], len(span)), endpoint=True)
    start = rng.integers(len(span) - length, endpoint=True)
    return span[start : start + length]
