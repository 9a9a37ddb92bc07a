"""Finding the time, id, x and y of each sample, in any of the layouts that track files have."""

import json
import re
from dataclasses import dataclass, field

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.table import (
    MISSING,
    Column,
    LineError,
    Row,
    find_delimiter,
    is_comment,
    is_number,
    join_quoted,
    split,
)

_PERSON = "(ped|pedestrian|person|agent|track|object|obj)"
_NAMES = {
    "time": "t|time|timestamp|seconds|secs?",
    "frame": "frames?(id|no|nr|num|number|idx|index)?",
    "id": f"{_PERSON}?id|pid|{_PERSON}(no|nr|number)?",
    "x": "(pos|position|p)?x|x(pos|position)",
    "y": "(pos|position|p)?y|y(pos|position)",
}
_LENGTHS = {"m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 0.01, "mm": 0.001}
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_UNITS = {"time": _SECONDS, "x": _LENGTHS, "y": _LENGTHS}
_ORDER = ("frame", "id", "x", "y")
_ONE_CELL = re.compile(r'"[^"]*"|[^"]*')
"""A spreadsheet that did not split the lines quotes them whole."""
_ASK_FOR_HEADER = "add a header that names time or frame, id, x and y"


@dataclass
class Layout:
    """The cells of a file by what they mean.

    Attributes:
        name: What kind of file it is, in a few words.
        columns: "id", "x", "y", and "time" or "frame".
        units: The factor to SI units of each column whose header states a unit.
        named: Whether the file itself says which column is which.
    """

    name: str
    columns: dict[str, Column]
    units: dict[str, float] = field(default_factory=dict)
    named: bool = False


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
    header, rows = _header_and_rows(lines, delimiter)
    if not rows:
        raise InputError("no samples found; expected rows of `frame id x y`")
    return _named(header, rows) if header else _unnamed(rows, delimiter)


def _is_blank(line: str) -> bool:
    return not line.strip() or is_comment(line)


def _trajnet(lines: list[str]) -> Layout:
    rows = []
    for number, line in enumerate(lines, start=1):
        if _is_blank(line):
            continue
        try:
            record = json.loads(line, object_pairs_hook=_without_repeats)
            if "scene" in record and "track" not in record:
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
    return Layout("TrajNet++", _pick(rows, {name: i for i, name in enumerate(_ORDER)}), named=True)


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(record := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return record


def _header_and_rows(lines: list[str], delimiter: str) -> tuple[Row | None, list[Row]]:
    """Skip titles, comments and empty rows. Whatever follows the first sample must be a sample."""
    header, title, rows = None, None, list[Row]()
    for number, line in enumerate(lines, start=1):
        comment = is_comment(line)
        if not rows:
            words = line.lstrip("#%/ ").rpartition(": ")[2] if comment else line
            if delimiter == " ":
                words = re.sub(r"(?<=\S) (?=[(\[])", "", words)
            names = split(words, delimiter)
            if len({meaning[0] for meaning in map(_meaning, names) if meaning}) >= 3:
                if not comment or header is None:
                    header = Row(number, names)
                continue
        cells = split(line, delimiter)
        if comment or not any(cells) or (header and cells == header.cells):
            continue
        filled = [cell for cell in cells if cell]
        if rows or header or 2 * sum(map(is_number, filled)) >= len(filled):
            rows.append(Row(number, cells))
        else:
            title = Row(number, filled)
    # A line of words as wide as the data names its columns in a way that we do not know.
    if title and rows and not header and len(title.cells) == sum(map(bool, rows[0].cells)):
        header = title
    return header, rows


def _meaning(name: str) -> tuple[str, str] | None:
    """Return the quantity that a header cell names, and its unit or ""."""
    words = re.findall(r"[^\W_]+", name.lower().replace("µ", "u"))
    readings = [("".join(words), "")]
    if len(words) > 1 and (name.endswith((")", "]")) or words[-1] in _LENGTHS | _SECONDS):
        readings.append(("".join(words[:-1]), words[-1]))
    for stem, unit in readings:
        for quantity, pattern in _NAMES.items():
            if re.fullmatch(pattern, stem):
                return quantity, unit
    return None


def _named(header: Row, rows: list[Row]) -> Layout:
    places: dict[str, int] = {}
    units, below = {}, dict[int, str]()
    words = [cell.strip("()[]").lower().replace("µ", "u") for cell in rows[0].cells]
    if len(rows) > 1 and not any(map(is_number, words)) and _LENGTHS.keys() & words:
        below = {place: word for place, word in enumerate(words) if word not in MISSING}
        rows = rows[1:]
    for place, name in enumerate(header.cells):
        if not (meaning := _meaning(name)):
            continue
        quantity, unit = meaning[0], meaning[1] or below.get(place)
        if quantity in places:
            twin = header.cells[places[quantity]]
            raise LineError(header.line, f"both {twin!r} and {name!r} could be the {quantity}")
        places[quantity] = place
        if unit and quantity in _UNITS:
            if unit not in _UNITS[quantity]:
                known = ", ".join(_UNITS[quantity])
                raise LineError(header.line, f"the unit of {name!r} must be one of {known}")
            units[quantity] = _UNITS[quantity][unit]
    if "time" in places:
        places.pop("frame", None)
    for quantity in _ORDER[1:] if "time" in places else _ORDER:
        if quantity not in places:
            wanted = "time or frame" if quantity == "frame" else quantity
            found = ", ".join(header.cells)[:200]
            raise LineError(header.line, f"the header has no {wanted} column (it has: {found})")
    named_width = max(place for place, name in enumerate(header.cells) if name) + 1
    for line, cells in rows:
        if len(cells) < named_width or any(cells[len(header.cells) :]):
            raise LineError(
                line, f"the header has {len(header.cells)} values, this has {len(cells)}"
            )
    return Layout("table with a header", _pick(rows, places), units, named=True)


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
        by_row = Layout("frame id x y", _pick(rows, {name: i for i, name in enumerate(_ORDER)}))
    elif width == 8 and all(_is_zero(row.cells[3]) and _is_zero(row.cells[6]) for row in rows):
        by_row = Layout("ETH obsmat", _pick(rows, {"frame": 0, "id": 1, "x": 2, "y": 4}))
    # Words are let through, so that a later message can name them.
    leading = [cell for row in rows[:2] for cell in row.cells if is_number(cell)]
    if len(rows) == 4 and all(map(_is_whole, leading)):
        if by_row is None or not all(_is_whole(cell) for row in rows for cell in row.cells[:2]):
            columns = {
                name: Column(name, row.cells, [row.line] * width)
                for name, row in zip(_ORDER, rows, strict=True)
            }
            return Layout("four rows: frame, id, x, y", columns)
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


def _value(cell: str) -> float:
    return float(cell.replace(",", ".").replace("−", "-")) if is_number(cell) else float("nan")


def _is_zero(cell: str) -> bool:
    return cell.lower() in MISSING or _value(cell) == 0


def _is_whole(cell: str) -> bool:
    return _value(cell).is_integer()
