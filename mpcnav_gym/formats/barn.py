"""The rules and the files of the BARN benchmark (Perille, Truong, Xiao and Stone, 2020)."""

import io
import math
import re
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.text import FilePath, read_bytes, warn
from mpcnav_gym.robots.algebra import Array

__all__ = ["clock_start", "find_barn_worlds"]

START = (-2.25, 3.0, math.pi / 2)
"""x, y and heading in every world, in m and rad."""
GOAL = (-2.25, 13.0)
GOAL_TOLERANCE, TIME_LIMIT, TOP_SPEED = 1.0, 100.0, 2.0
"""In m, s and m/s."""
CLOCK_DISTANCE = 0.1
"""Timing, and the time limit, begin once the robot is this far from its start, in m."""

_CELL = 0.15
_FIRST_CELL = np.array([-4.575, 5.075])


@dataclass(frozen=True)
class BarnWorld:
    """One world of the benchmark.

    Attributes:
        number: The N of `world_N.world`.
        file: That file.
        optimal_time: The reference path's length over the top speed, in s.
    """

    number: int
    file: Path
    optimal_time: float

    @property
    def env_options(self) -> dict[str, Any]:
        """The options that give `DiffDriveMap-v0` this world and the benchmark's rules."""
        rules = {"goal_tolerance": GOAL_TOLERANCE, "time_limit": TIME_LIMIT}
        return {"map": str(self.file), "start": START, "goal": GOAL, **rules}

    def score(self, success: bool, time: float) -> float:
        """Return the score of a run of `time` seconds from its `clock_start`. The best is 0.5."""
        best = self.optimal_time
        return best / min(max(time, 2 * best), 8 * best) if success else 0.0


def clock_start(times: Array, positions: Array) -> float | None:
    """Return when the clock starts in a run with positions (n, 2) at times (n,), if it does."""
    distances = np.linalg.norm(positions - positions[0], axis=1)
    step = int(np.argmax(distances >= CLOCK_DISTANCE))
    around = slice(step - 1, step + 1)
    return float(np.interp(CLOCK_DISTANCE, distances[around], times[around])) if step else None


def find_barn_worlds(folder: FilePath) -> list[BarnWorld]:
    """Return each `world_N.world` in a folder, by number. It needs its `path_N.npy`.

    That file lies beside it, or in a subfolder `path_files` as in the challenge's repository.
    """
    home = Path(folder).expanduser()
    if not home.is_dir():
        raise InputError(f"{folder}: no such folder")
    paths = home / "path_files" if (home / "path_files").is_dir() else home
    worlds = []
    for file in home.glob("world_*.world"):
        if not (match := re.fullmatch(r"world_([0-9]+)", file.stem)):
            warn(file, "left out, as its name is not world_N.world")
            continue
        worlds.append(read_barn_world(int(match[1]), file, paths / f"path_{match[1]}.npy"))
    if not worlds:
        raise InputError(f"{folder}: holds no world_N.world file")
    return sorted(worlds, key=lambda world: world.number)


def read_barn_world(number: int, file: Path, reference_path: FilePath) -> BarnWorld:
    """Return the world of a `world_N.world` and its `path_N.npy`."""
    legs = np.diff(read_barn_path(reference_path), axis=0)
    return BarnWorld(number, file, float(np.linalg.norm(legs, axis=1).sum()) / TOP_SPEED)


def read_barn_path(path: FilePath) -> Array:
    """Return the waypoints (n, 2) of a `path_N.npy` file in m, with the start and the goal."""
    stream = io.BytesIO(read_bytes(path, limits.ARRAY_BYTES))
    try:
        cells = npy.read_array(stream, allow_pickle=False)
        if cells.dtype.kind not in "iuf" or cells.shape[1:] != (2,) or not len(cells):
            raise ValueError(f"expected rows of two numbers, found {cells.dtype} {cells.shape}")
    except (ValueError, EOFError, SyntaxError, TokenError, MemoryError, OverflowError) as error:
        raise InputError(f"{path}: not a BARN path: {str(error).splitlines()[0]}") from None
    if not (np.isfinite(cells) & (cells == np.round(cells)) & (cells >= 0)).all():
        raise InputError(f"{path}: a BARN path holds grid cells, which are whole numbers from 0 up")
    return np.vstack([START[:2], _FIRST_CELL + _CELL * cells, GOAL])
