"""Reads column names and units from a track file's header and comments."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import dropwhile
from typing import NamedTuple

from mpcnav_gym.formats.tracks.rates import stated_rates
from mpcnav_gym.formats.tracks.table import DELIMITERS, LineError, Row, is_comment, is_number, split

ORDER = ("frame", "id", "x", "y")
"""The columns of a table with no header."""
_METRES = ("meter", "meters", "metre", "metres")
LENGTHS = {
    name: factor
    for symbol, prefix, factor in (("m", "", 1.0), ("cm", "centi", 0.01), ("mm", "milli", 0.001))
    for name in (symbol, *(prefix + word for word in _METRES))
}
SECONDS = {
    name: factor
    for factor, names in (
        (1.0, "s sec secs seconds"),
        (1e-3, "ms msec milliseconds"),
        (1e-6, "us usec microseconds"),
        (1e-9, "ns nsec nanoseconds"),
    )
    for name in names.split()
}
UNITS = {"time": SECONDS, "x": LENGTHS, "y": LENGTHS}

_PERSON = "(ped|pedestrian|person|agent|track|object|obj)"
_ANYONE = (
    f"({_PERSON}|pers|people|human|walker|subject|participant|actor|target|tracker|tracking|"
    "tracklet|traj|trajectory|particle|entity|instance|user|tag|global|unique)"
)
_COUNT = "(id|no|nr|num|number|idx|index|count)"
_CLOCK = "(sim|simulation|elapsed|rel|relative|unix|epoch|ros|global|frame|sample|(field)?header)"
_PLACE = (
    f"({_ANYONE}|position|pos|location|loc|center|centre|centroid|coordinate|coord|world|map|"
    "ground|real|est|field|pose|point|translation)"
)
_NAMES = (
    {
        "time": "t|time|timestamp|seconds|secs?",
        "frame": "frames?(id|no|nr|num|number|idx|index)?",
        "id": f"{_PERSON}?id|pid|{_PERSON}(no|nr|number)?",
        **{axis: f"(pos|position|p)?{axis}|{axis}(pos|position)" for axis in "xy"},
    },
    {
        "time": f"{_CLOCK}?(time|stamp|timestamp)s?|timeelapsed|ts",
        "frame": f"(frame|fr|frm|step|timestep|tick){_COUNT}?|(image|img|sample){_COUNT}",
        "id": f"{_ANYONE}s?({_COUNT}|name|uuid|token)?|id{_ANYONE}|ids|[tu]id|uuid|identi(ty|fier)",
        **{axis: f"{_PLACE}{{1,4}}{axis}|{axis}{_PLACE}{{1,2}}|c{axis}|{axis}c" for axis in "xy"},
    },
    {"frame": "f|sample", "id": "p|name|label", "fps": "fps|framerate"},
)
"""Column names, from specific to vague. Of two columns, the more specific name is used."""

_LONGEST_REMARK = 10_000
_IN = r"[\s:=;,(\[]+(?:(?:are|is|given|measured) )*(?:in )?\[?"
_STATED_UNITS = {
    "x": re.compile(
        rf"(?:\b(?:coordinates?|positions?|x(?:\W+| and )y(?:\W+z)?)|^\W*(?:length )?units?){_IN}"
        rf"({'|'.join(LENGTHS)}|pixels?|px|feet|ft)\b(?!/)"
    ),
    "time": re.compile(rf"\b(?:time(?:stamp)?s?(?: units?)?){_IN}({'|'.join(SECONDS)})\b"),
}


class Meaning(NamedTuple):
    """A header cell's quantity, its unit or "", and the index in `_NAMES` that matched."""

    quantity: str
    unit: str
    vagueness: int


@lru_cache(maxsize=1024)
def meaning_of(name: str) -> Meaning | None:
    """Return what a header cell names, if it is a quantity that tracks need."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:100]).lower().replace("µ", "u")
    words = [word for word in re.findall(r"[^\W_]+", spaced) if word != "in"]
    readings = [("".join(words), "")]
    if len(words) > 1 and (name.endswith((")", "]")) or words[-1] in LENGTHS | SECONDS):
        readings.insert(0, ("".join(words[:-1]), words[-1]))
    for vagueness, names in enumerate(_NAMES):
        for stem, unit in readings:
            for quantity, pattern in names.items():
                if re.fullmatch(pattern, stem):
                    return Meaning(quantity, unit, vagueness)
    return None


def remarks_and_rows(lines: list[str], delimiter: str) -> tuple[list[tuple[int, str]], list[Row]]:
    """Separate titles, headers and comments from data rows. Titles must precede the first row."""
    remarks, rows, headers = list[tuple[int, str]](), list[Row](), list[list[str]]()
    for number, line in enumerate(lines, start=1):
        cells = split(line, delimiter)
        if not any(cells) or cells in headers:
            continue
        remark = is_comment(line)
        if not rows and not remark:
            filled = [cell for cell in cells if cell]
            mostly_words = 2 * sum(map(is_number, filled)) < len(filled)
            if any(_header_cells(line, each) for each in DELIMITERS):
                headers.append(cells)
                remark = True
            elif (mostly_words or len(filled) < 4) and any(stated_rates(number, line[:100])):
                remark = True
            elif mostly_words:
                remark = len(filled) == 1 or not (headers or _follows_header(remarks, cells))
        if remark:
            remarks.append((number, line[:_LONGEST_REMARK]))
        else:
            rows.append(Row(number, cells))
    return remarks, rows


def _follows_header(remarks: list[tuple[int, str]], cells: list[str]) -> bool:
    """Tell whether the last remark is a header of these cells, which may then be words."""
    readings = (_header_cells(line, each) for _, line in remarks[-1:] for each in DELIMITERS)
    return any(names and _fits(names, cells) for names in readings)


def find_header(remarks: list[tuple[int, str]], first: Row, delimiter: str) -> Row | None:
    """Return the line above the first sample that names its columns, whatever its delimiter."""
    above = [(number, line) for number, line in remarks if number < first.line][::-1]
    best, best_merit = None, (False, False, False)
    for number, line in above:
        readings = [_header_cells(line, each) for each in (delimiter, *DELIMITERS)]
        words = _joined_names(readings[-1] or [])
        readings += [words, list(dropwhile(lambda word: not meaning_of(word), words))]
        for index, names in enumerate(readings):
            if not names:
                continue
            fits, plain = _fits(names, first.cells), not is_comment(line)
            # A line that fits nothing is prose, unless it has the rows' delimiter or is terse.
            terse = 3 * sum(map(bool, map(meaning_of, names))) >= 2 * len(names)
            if not (fits or terse or index == 0):
                continue
            merit = (plain, fits, _is_complete(names))
            if merit > best_merit:
                best, best_merit = Row(number, names), merit
    if best:
        return best if best_merit[0] or best_merit[2] or not _is_usual_order(best.cells) else None
    # A line of words as wide as the data names its columns in a way that we do not know.
    width = sum(map(bool, first.cells))
    for number, line in above:
        states = any(stated_rates(number, line)) or any(stated_units([(number, line)]))
        if states or (is_comment(line) and width in (4, 8)):
            continue
        names = [cell for cell in split(line.lstrip("#%/ "), delimiter) if cell]
        return Row(number, names) if len(names) == width else None
    return None


def _fits(names: list[str], cells: list[str]) -> bool:
    """Spreadsheets pad lines with empty cells, and a row's last values may be missing."""
    return filled_width(cells) <= len(names) and filled_width(names) <= len(cells)


def filled_width(cells: list[str]) -> int:
    """Return the number of cells up to the last that is not empty."""
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)


def _is_complete(names: list[str]) -> bool:
    found = {meaning.quantity for meaning in map(meaning_of, names) if meaning}
    return found >= {"id", "x", "y"} and bool(found & {"time", "frame"})


def _is_usual_order(names: list[str]) -> bool:
    meanings = zip(map(meaning_of, names), ORDER, strict=False)
    usual = all(not found or found[:2] == (quantity, "") for found, quantity in meanings)
    return len(names) == len(ORDER) and usual


def _header_cells(line: str, delimiter: str) -> list[str] | None:
    """Return a line's cells, if they name at least three of the quantities."""
    if is_comment(line):
        line = re.sub(r"^\s*(columns?|fields|format)\s*=", "", line.lstrip("#%/ \t"), flags=re.I)
        line = line.rpartition(": ")[2]
    if delimiter == " ":
        line = re.sub(r"(?<=\S) (?=[(\[])", "", line)
    names = split(line, delimiter)
    # A row of the four-row layout has thousands of cells, and none is a name.
    meanings = [meaning_of(name) for name in names if re.search("[a-df-zA-DF-Z]", name)]
    return names if len({found.quantity for found in meanings if found} - {"fps"}) >= 3 else None


def _joined_names(words: list[str]) -> list[str]:
    """Put names such as `person id` together again, after a split at spaces."""
    names: list[str] = []
    for word in words:
        whole = meaning_of(f"{names[-1]} {word}") if names else None
        parts = [meaning_of(part) for part in (*names[-1:], word)]
        if whole and all(not part or part.quantity == whole.quantity for part in parts):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def column_indices(header: Row) -> dict[str, tuple[int, Meaning]]:
    """Return the column of each quantity. Two that are equally likely are an error."""
    named = [
        (place, found) for place, name in enumerate(header.cells) if (found := meaning_of(name))
    ]
    places: dict[str, tuple[int, Meaning]] = {}
    for place, found in sorted(named, key=lambda entry: entry[1].vagueness):
        first, best = places.setdefault(found.quantity, (place, found))
        if first != place and best.vagueness == found.vagueness and found.quantity != "fps":
            twins = f"{header.cells[first]!r} and {header.cells[place]!r}"
            raise LineError(header.line, f"both {twins} could be the {found.quantity}")
    return places


def stated_units(remarks: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str, str]]:
    """Yield the line, the quantity and the unit of each remark such as `positions in cm`."""
    for number, line in remarks:
        text = line.lower().replace("µ", "u")
        for quantity, pattern in _STATED_UNITS.items():
            if found := pattern.search(text):
                for each in ("x", "y") if quantity == "x" else (quantity,):
                    yield number, each, found[1]
