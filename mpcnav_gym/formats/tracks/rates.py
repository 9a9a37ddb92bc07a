"""The frame and sample rates that a track file states, and the one that is used."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.tracks.table import LineError
from mpcnav_gym.robots.algebra import Array

# Clocks jitter and times are rounded, by up to this share of a period.
_JITTER = 0.2
_VALUE = r"(?P<value>-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?: ?/ ?(?P<divisor>[1-9]\d*))?"
_IS = r"""(?:\s*[(\[][^()\[\]]{1,12}[)\]]|[ _]hz)?[\s:=;,|"']*(?:(?:is|of|was) )?"""
_PERIOD = (
    r"(?:\s*[(\[](?P<before>m?s)[)\]])?[\s:=;,|\"']*" + _VALUE + r"(?: ?(?P<after>ms|milli|s))?"
)
_FRAME_RATE = r"(?:frame[ _-]?rate|frames[ _]per[ _]second|fps)"
_SAMPLE_RATE = r"(?:(?:sampl(?:e|ing)|data|annotation)[ _-]?(?:rate|freq(?:uency)?)|^\W*rate)"
_FRAMES_A_SECOND = r"(?:fps|frames(?:/| per )s(?:ec(?:ond)?)?)(?![\w.-]\w|\s*[:=])"
_STEP = r"(?:^\W*(?:dt|time[ _]?step)|sampl(?:e|ing)[ _](?:period|interval|time))"
_RATES = [
    (re.compile(rf"(?<![a-z]){pattern}"), per_row)
    for pattern, per_row in (
        (rf"{_SAMPLE_RATE}{_IS}{_VALUE}", True),  # sample rate: 2.5 Hz
        (rf"(?:^\W*freq(?:uency)?{_IS}|(?:sampled|annotated) at ){_VALUE}", True),
        (rf"^\W*{_VALUE} ?hz\W*$", True),
        (rf"{_STEP}{_PERIOD}", True),  # dt = 0.4 s
        (rf"(?<![\w.,/-]){_VALUE} ?{_FRAMES_A_SECOND}", False),  # 16 fps
        (rf"{_FRAME_RATE}{_IS}{_VALUE}", False),  # framerate: 16
        (rf"(?:recorded|filmed|captured) at {_VALUE} ?hz", False),
    )
]
"""Each pattern, and whether it counts rows. Text that one matches is hidden from later ones."""


class Rate(NamedTuple):
    """A rate that a file states on some line, in Hz: of each person's rows, or else of frames."""

    hertz: float
    per_row: bool
    line: int


def stated_rates(number: int, line: str) -> Iterator[Rate]:
    """Yield the rates in a comment or a title, such as `framerate: 16` or `dt = 0.4 s`."""
    text = line.lower()
    for pattern, per_row in _RATES:
        for found in pattern.finditer(text):
            parts = found.groupdict()
            value = float(parts["value"].replace(",", ".")) / float(parts["divisor"] or 1)
            if "after" in parts and value:
                unit = parts["after"] or parts["before"] or "s"
                value = (1 if unit == "s" else 1000) / value
            yield Rate(value, per_row, number)
        text = pattern.sub("~", text)


def is_rate(value: Any) -> bool:
    """Tell whether a number can be a frame rate."""
    return 1e-6 <= value < math.inf


def usual_step(ticks: Array, ids: NDArray[np.int64]) -> float | None:
    """Return the commonest gap between a person's rows, or None if nobody has two."""
    rows = np.lexsort((ticks, ids))
    steps = np.diff(ticks[rows])[np.diff(ids[rows]) == 0]
    values, counts = np.unique(steps[steps > 0], return_counts=True)
    return float(values[counts.argmax()]) if len(values) else None


def frame_rate(
    rates: list[Rate], given: float | None, step: float | None, notes: list[str]
) -> float:
    """Return the frames per second: those given, or else those that the file states."""
    # Once for each value, frame rates first. A sample rate counts rows, `step` frames apart.
    stated = {rate[:2]: rate for rate in sorted(rates, key=lambda rate: (rate.per_row, rate.line))}
    implied = [
        (rate.hertz * ((step or 1) if rate.per_row else 1), rate) for rate in stated.values()
    ]
    if given is not None:
        if others := [pair for pair in implied if not _agree(pair[0], given)]:
            notes.append(f"fps={given:g} is used, although {_statement(*others[0])}")
        return float(given)
    if not implied:
        raise InputError(
            "it has frame numbers but states no frame rate; give fps= (--fps to inspect), or add "
            "a line such as `# fps: 25` (ETH's eth scene has 15, its hotel and UCY's have 25)"
        )
    fps, first = implied[0]
    if not is_rate(fps):
        raise LineError(first.line, "the stated rate must be positive; give fps=")
    for other in implied[1:]:
        if not _agree(other[0], fps):
            conflict = f"{_statement(fps, first)}, but {_statement(*other)}"
            if other[1].per_row == first.per_row:
                raise InputError(f"{conflict}; give fps=")
            notes.append(f"{conflict}; the frame rate is used")
    return fps


def rate_conflicts(rates: list[Rate], step: float | None) -> list[str]:
    """Return a warning if a stated rate contradicts a time column. Rows may skip whole frames."""
    for rate in rates if step else ():
        periods = rate.hertz * (step or 0)
        if abs(periods - (1 if rate.per_row else max(round(periods), 1))) > _JITTER:
            return [
                f"line {rate.line} states a rate of {rate.hertz:g} Hz, but a person's rows are "
                f"{step:g} s apart; the time column is used"
            ]
    return []


def _agree(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-3)


def _statement(fps: float, rate: Rate) -> str:
    if rate.per_row:
        return f"line {rate.line} states {rate.hertz:g} samples a second, which is fps={fps:g}"
    return f"line {rate.line} states a frame rate of {fps:g}"
