"""Finding the time, id, x and y of each sample, in any of the layouts that track files have."""

import json
import re
from dataclasses import dataclass, field

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.tracks.header import (
    LENGTHS,
    ORDER,
    UNITS,
    column_indices,
    filled_width,
    find_header,
    remarks_and_rows,
    stated_units,
)
from mpcnav_gym.formats.tracks.rates import Rate, stated_rates
from mpcnav_gym.formats.tracks.table import (
    MISSING,
    Column,
    LineError,
    Row,
    find_delimiter,
    is_comment,
    is_number,
    join_quoted,
    value_of,
)

_ONE_CELL = re.compile(r'"[^"]*"|[^"]*')
"""A spreadsheet that did not split the lines quotes them whole."""
_ASK_FOR_HEADER = "add a header that names time or frame, id, x and y"


@dataclass
class Layout:
    """A track file's columns, by quantity.

    Attributes:
        columns: "id", "x", "y", and "time" or "frame".
        units: The factor to SI units of each column whose unit the file states.
        named: Whether the file names its columns.
        rates: The frame and sample rates that the file states.
    """

    columns: dict[str, Column]
    units: dict[str, float] = field(default_factory=dict)
    named: bool = False
    rates: list[Rate] = field(default_factory=list)


def find_layout(text: str) -> Layout:
    """Return the columns of a track file's text."""
    lines = join_quoted(text.split("\n"))
    if all(_ONE_CELL.fullmatch(line) for line in lines):
        lines = [line.strip('"') for line in lines]
    first = next((line.strip() for line in lines if not _is_blank(line)), "")
    if first.startswith("{"):
        return _trajnet(lines)
    if re.match(r"\[\s*($|[{\[])", first):
        raise InputError("this is a JSON list; TrajNet++ has one JSON object on each line")
    delimiter = find_delimiter([line for line in lines if line.strip()])
    remarks, rows = remarks_and_rows(lines, delimiter)
    if not rows:
        raise InputError("no samples found; expected rows of `frame id x y`")
    header = find_header(remarks, rows[0], delimiter)
    layout = _named(header, rows) if header else _unnamed(rows, delimiter)
    remarks = [(number, line) for number, line in remarks if not header or number != header.line]
    layout.rates += [rate for remark in remarks for rate in stated_rates(*remark)]
    for line, quantity, unit in stated_units(remarks):
        _set_unit(layout, quantity, unit, line, quantity)
    return layout


def _is_blank(line: str) -> bool:
    return not line.strip() or is_comment(line)


def _trajnet(lines: list[str]) -> Layout:
    rows, rates = [], []
    for number, line in enumerate(lines, start=1):
        if _is_blank(line):
            continue
        try:
            record = json.loads(line, object_pairs_hook=_without_repeats)
            if "scene" in record and "track" not in record:
                # A scene's `fps` counts rows: the published ones say 2.5, and step by 10 frames.
                rate = record["scene"].get("fps") if isinstance(record["scene"], dict) else None
                if is_number(str(rate)) and value_of(str(rate)):
                    rates.append(Rate(value_of(str(rate)), per_row=True, line=number))
                continue
            track = record["track"]
            rows.append(Row(number, [str(track[key]).strip() for key in "fpxy"]))
        except (ValueError, RecursionError) as error:
            reason = getattr(error, "msg", error)
            raise LineError(number, f"not one JSON object on one line ({reason})") from None
        except (KeyError, TypeError):
            raise LineError(
                number, "expected a TrajNet++ scene, or a track with f, p, x, y"
            ) from None
        if track.get("prediction_number") is not None:
            raise LineError(number, "this is a model's prediction, not a recorded track")
    if not rows:
        raise InputError("no TrajNet++ `track` lines found")
    columns = _pick(rows, {name: i for i, name in enumerate(ORDER)})
    return Layout(columns, named=True, rates=rates)


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(record := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return record


def _named(header: Row, rows: list[Row]) -> Layout:
    below = dict[int, str]()
    words = [cell.strip("()[]").lower().replace("µ", "u") for cell in rows[0].cells]
    if len(rows) > 1 and not any(map(is_number, words)) and LENGTHS.keys() & words:
        below = {place: word for place, word in enumerate(words) if word not in MISSING}
        rows = rows[1:]
    found = column_indices(header)
    if "time" in found and "frame" in found:
        time_is_vaguer = found["time"][1].vagueness > found["frame"][1].vagueness
        del found["time" if time_is_vaguer else "frame"]
    for quantity in ORDER[1:] if "time" in found else ORDER:
        if quantity not in found:
            wanted = "time or frame" if quantity == "frame" else quantity
            names = ", ".join(header.cells)[:200]
            raise LineError(header.line, f"the header has no {wanted} column (it has: {names})")
    named_width = filled_width(header.cells)
    for line, cells in rows:
        if len(cells) < named_width or any(cells[len(header.cells) :]):
            raise LineError(
                line, f"the header has {len(header.cells)} values, this has {len(cells)}"
            )
    columns = _pick(rows, {quantity: place for quantity, (place, _) in found.items()})
    layout = Layout(columns, named=True)
    if rates := columns.pop("fps", None):
        lines = dict(zip(rates.cells[::-1], rates.lines[::-1], strict=True))
        layout.rates += [
            Rate(value_of(cell), False, lines[cell]) for cell in lines if is_number(cell)
        ]
    for quantity, (place, meaning) in found.items():
        if unit := meaning.unit or below.get(place):
            _set_unit(layout, quantity, unit, header.line, repr(header.cells[place]))
    return layout


def _set_unit(layout: Layout, quantity: str, unit: str, line: int, name: str) -> None:
    if quantity not in UNITS or quantity not in layout.columns:
        return
    if unit not in UNITS[quantity]:
        known = ", ".join(symbol for symbol in UNITS[quantity] if len(symbol) < 3)
        raise LineError(line, f"the unit of {name} must be one of {known}, not {unit!r}")
    if layout.units.setdefault(quantity, UNITS[quantity][unit]) != UNITS[quantity][unit]:
        raise LineError(line, f"{name} is in {unit} here, and in another unit on another line")


def _unnamed(rows: list[Row], delimiter: str) -> Layout:
    # Spreadsheets pad a table with empty columns on either side.
    start = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    end = max(i for row in rows for i, cell in enumerate(row.cells) if cell) + 1
    rows = [Row(line, cells[start:end]) for line, cells in rows]
    width = len(rows[0].cells)
    if width < 4:
        raise LineError(rows[0].line, f"expected the 4 values `frame id x y`, found {width}")
    for line, cells in rows:
        if len(cells) != width:
            raise LineError(line, f"line {rows[0].line} has {width} values, this has {len(cells)}")

    by_row = None
    if width == 4:
        by_row = Layout(_pick(rows, {name: i for i, name in enumerate(ORDER)}))
    elif width == 8 and all(_is_zero(row.cells[3]) and _is_zero(row.cells[6]) for row in rows):
        by_row = Layout(_pick(rows, {"frame": 0, "id": 1, "x": 2, "y": 4}))  # ETH's obsmat
    # Words are let through, so that a later message can name them.
    leading = [value_of(cell) for row in rows[:2] for cell in row.cells if is_number(cell)]
    if len(rows) == 4 and all(map(float.is_integer, leading)):
        frames_and_ids = [value_of(cell) for row in rows for cell in row.cells[:2]]
        if by_row is None or not all(map(float.is_integer, frames_and_ids)):
            columns = {
                name: Column(name, row.cells, [row.line] * width)
                for name, row in zip(ORDER, rows, strict=True)
            }
            return Layout(columns)
        # The four-row layout is only ever published as CSV.
        if delimiter in ",;":
            raise InputError(f"a sample could be a row or a column here; {_ASK_FOR_HEADER}")
    if by_row is None:
        raise LineError(rows[0].line, f"{width} columns are no known layout; {_ASK_FOR_HEADER}")
    return by_row


def _pick(rows: list[Row], places: dict[str, int]) -> dict[str, Column]:
    lines = [row.line for row in rows]
    return {
        name: Column(name, [row.cells[place] for row in rows], lines)
        for name, place in places.items()
    }


def _is_zero(cell: str) -> bool:
    return cell.lower() in MISSING or value_of(cell) == 0
