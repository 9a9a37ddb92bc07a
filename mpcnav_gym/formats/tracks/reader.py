"""Recorded pedestrian tracks."""

import re
from itertools import compress
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.text import FilePath, read_text, warn
from mpcnav_gym.formats.tracks.layouts import Layout, find_layout
from mpcnav_gym.formats.tracks.rates import frame_rate, is_rate, rate_conflicts, usual_step
from mpcnav_gym.formats.tracks.table import (
    MISSING,
    Column,
    LineError,
    decimal_mark,
    is_number,
    numbers,
)
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.movers.tracks import Tracks

WALKING_SPEEDS = (0.5, 2.0)
"""The range in which the median speed of a walking crowd lies, in m/s."""

# This few samples may really lie within a square metre.
_TOO_FEW_TO_JUDGE = 16
_SUMMARY = re.compile(r"((grand |sub)?totals?|summ?e?|mean|average|median):?", re.IGNORECASE)


def read_tracks_and_fps(path: FilePath, fps: float | None = None) -> tuple[Tracks, float | None]:
    """Return the tracks in a file of any layout in docs/file-formats.md, and the frame rate used.

    That is None with a time column. Skipped rows, an implausible walking speed and an `fps` that
    contradicts the file each give a `FileWarning`.

    Args:
        path: The file.
        fps: Video frames per second, which turns frame numbers into time. None takes the rate
            that the file states. A time column needs no rate, and overrides one.

    Raises:
        InputError: The file is unreadable or ambiguous, as frame numbers with no rate are. The
            line is named where there is one.
    """
    if fps is not None and not (isinstance(fps, Real) and is_rate(fps)):
        raise InputError(f"fps must be a positive number, not {fps!r}")
    text = read_text(path)
    try:
        tracks, fps, notes = _interpret(find_layout(text), fps)
    except InputError as error:
        raise InputError(f"{path}{',' if isinstance(error, LineError) else ':'} {error}") from None
    for note in notes:
        warn(path, note)
    return tracks, fps


def _interpret(layout: Layout, fps: float | None) -> tuple[Tracks, float | None, list[str]]:
    columns, notes = _with_positions(layout.columns)
    timed = "time" in columns
    clock, lines = columns["time" if timed else "frame"], np.array(columns["x"].lines)
    mark = decimal_mark([columns[name] for name in ("time", "x", "y") if name in columns])
    positions = np.column_stack(
        [numbers(columns[axis], mark) * layout.units.get(axis, 1.0) for axis in "xy"]
    )
    try:
        ticks = numbers(clock, mark, whole=not timed)
    except LineError as error:
        hint = "time is in seconds" if timed else "seconds need a header that says `time`"
        raise LineError(error.line, f"{error.problem} ({hint})") from None
    ids = _ids(columns["id"], mark, layout.named)
    _check_metres(positions, lines, unit_stated="x" in layout.units)

    if timed:
        rate = 1 / layout.units.get("time", 1.0)
    else:
        rate = frame_rate(layout.rates, fps, usual_step(ticks, ids), notes)
    tracks, rows = _sorted(ticks, rate, ids, positions)
    repeats = (np.diff(tracks.ids) == 0) & (np.diff(tracks.times) == 0)
    clashes = np.flatnonzero(repeats & np.diff(tracks.positions, axis=0).any(axis=1))
    if len(clashes):
        first, second = rows[clashes[0] : clashes[0] + 2]
        raise LineError(
            lines[second],
            f"id {columns['id'].cells[second]} is already somewhere else at {clock.name} "
            f"{clock.cells[second]}, on line {lines[first]}",
        )
    if repeats.any():
        notes.append(f"skipped {repeats.sum()} rows that repeat another")
        keep = np.append(True, ~repeats)
        tracks = Tracks(tracks.times[keep], tracks.ids[keep], tracks.positions[keep])

    speed = _walking_speed(tracks)
    if speed is None:
        notes.append("nobody moves in these tracks")
    elif not WALKING_SPEEDS[0] <= speed <= WALKING_SPEEDS[1]:
        if not layout.named and not repeats.any():
            _check_column_order(speed, _sorted(ids, rate, ticks.astype(np.int64), positions)[0])
        hint = "fps= overrules the file" if layout.rates else "ETH's eth needs 15"
        doubt = "is time in seconds" if timed else f"is fps={rate:g} right ({hint})"
        notes.append(
            f"the median walking speed is {speed:.2f} m/s, but people walk at about 1.3 m/s; "
            f"{doubt}, and are positions in metres?"
        )
    if timed:
        notes += rate_conflicts(layout.rates, usual_step(tracks.times, tracks.ids))
    return tracks, None if timed else rate, notes


def _with_positions(columns: dict[str, Column]) -> tuple[dict[str, Column], list[str]]:
    known = [
        x.lower() not in MISSING and y.lower() not in MISSING
        for x, y in zip(columns["x"].cells, columns["y"].cells, strict=True)
    ]
    if all(known):
        return columns, []
    if not any(known):
        raise InputError("no row has a position")
    line = columns["x"].lines[known.index(False)]
    kept = {
        name: Column(name, list(compress(cells, known)), list(compress(lines, known)))
        for name, cells, lines in columns.values()
    }
    return kept, [f"skipped {known.count(False)} rows with no position, the first on line {line}"]


def _ids(column: Column, mark: str, named: bool) -> NDArray[np.int64]:
    """Numbers are kept. Names, which only a file with a header may use, are numbered from 0."""
    for cell, line in zip(column.cells, column.lines, strict=True):
        if cell.lower() in MISSING:
            raise LineError(line, "the id is missing")
        if _SUMMARY.fullmatch(cell):
            raise LineError(line, f"{cell!r} is a summary of the table, not a person; remove it")
    # One stray word among numbers is a typo, not a name.
    if named and 2 * sum(map(is_number, column.cells)) < len(column.cells):
        order = {name: index for index, name in enumerate(sorted(set(column.cells)))}
        return np.array([order[cell] for cell in column.cells], dtype=np.int64)
    return numbers(column, mark, whole=True).astype(np.int64)


def _sorted(
    ticks: NDArray[np.number], rate: float, ids: NDArray[np.int64], positions: Array
) -> tuple[Tracks, NDArray[np.intp]]:
    rows = np.lexsort((ticks, ids))
    times = (ticks[rows] - ticks.min()).astype(float) / rate
    return Tracks(times, ids[rows], positions[rows]), rows


def _check_metres(positions: Array, lines: NDArray[np.int64], unit_stated: bool) -> None:
    far = np.abs(positions).max(axis=1) > limits.COORDINATE
    if far.any():
        raise LineError(lines[far.argmax()], f"a position beyond {limits.COORDINATE:g} m")
    if unit_stated or len(positions) <= _TOO_FEW_TO_JUDGE:
        return
    if positions.min() >= 0 and positions.max() <= 1:
        raise InputError(
            "all positions lie between 0 and 1, so they are image coordinates, not metres; "
            "convert them with the scene's homography (or head real metres `x (m)` and `y (m)`)"
        )


def _walking_speed(tracks: Tracks) -> float | None:
    speeds = tracks.speeds
    return float(np.median(speeds[speeds > 0])) if speeds.any() else None


def _check_column_order(speed: float, swapped: Tracks) -> None:
    """Refuse `id frame x y`, which read the usual way has everyone jump between people."""
    other = _walking_speed(swapped)
    if other and speed > 5 * WALKING_SPEEDS[1] and other <= 1.5 * WALKING_SPEEDS[1]:
        raise InputError(
            f"as `frame id x y`, people would move at {speed:.0f} m/s; "
            "if the columns are `id frame x y`, add that line as a header"
        )
