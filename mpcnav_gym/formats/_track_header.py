"""What the lines around a table of tracks say: its columns and their units."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mpcnav_gym.formats.table import LineError, Row, is_comment, split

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
"""From the plainest names to the vaguest. Of two columns, the one with the plainer name is used."""

_IN = r"[\s:=;,(\[]+(?:(?:are|is|given|measured) )*(?:in )?\[?"
_STATED_UNITS = {
    "x": re.compile(
        rf"(?:\b(?:coordinates?|positions?|x(?:\W+| and )y(?:\W+z)?)|^\W*(?:length )?units?){_IN}"
        rf"({'|'.join(LENGTHS)}|pixels?|px|feet|ft)\b(?!/)"
    ),
    "time": re.compile(rf"\b(?:time(?:stamp)?s?(?: units?)?){_IN}({'|'.join(SECONDS)})\b"),
}


class Meaning(NamedTuple):
    """What a header cell names: a quantity, its unit or "", and how vaguely, from 0."""

    quantity: str
    unit: str
    vagueness: int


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


def header_cells(line: str, delimiter: str) -> list[str] | None:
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


def joined_names(words: list[str]) -> list[str]:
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


def places_in(header: Row) -> dict[str, tuple[int, Meaning]]:
    """Return the column of each quantity. Two that are equally likely are an error."""
    named = [
        (place, found) for place, name in enumerate(header.cells) if (found := meaning_of(name))
    ]
    places: dict[str, tuple[int, Meaning]] = {}
    for place, found in sorted(named, key=lambda entry: entry[1].vagueness):
        first, plainest = places.setdefault(found.quantity, (place, found))
        if first != place and plainest.vagueness == found.vagueness and found.quantity != "fps":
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
