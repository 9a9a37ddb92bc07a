"""How a policy, its label and its options are written on a command line."""

import re
from collections.abc import Iterable
from typing import Any

from mpcnav_gym.errors import InputError

_NAME = r"[A-Za-z_][\w.-]*"
_NEXT_OPTION = re.compile(rf",\s*(?={_NAME}\s*=)")


def parse_options(pairs: Iterable[str]) -> dict[str, Any]:
    """Read `name=value` texts. Values stay text, for the options' own class to convert.

    `[1,2]` and `(1,2)` are lists, and `none` is None.
    """
    options: dict[str, Any] = {}
    for pair in pairs:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals and value):
            raise InputError(f"expected an option as NAME=VALUE, got {pair!r}")
        if name in options:
            raise InputError(f"the option {name!r} is given twice")
        options[name] = _value(value)
    return options


def parse_sweep(pairs: Iterable[str]) -> dict[str, list[Any]]:
    """Read `name=a,b,c` texts. A value that is a list itself goes in brackets."""
    sweep: dict[str, list[Any]] = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not (name and equals and all(_entries(text))):
            raise InputError(f"expected a sweep as NAME=A,B,..., got {pair!r}")
        if name in sweep:
            raise InputError(f"the option {name!r} is swept twice")
        sweep[name] = list(map(_value, _entries(text)))
    return sweep


def split_pairs(text: str) -> list[str]:
    """Split `goal=4,5,v_max=1` at the commas that a name and an equals sign follow."""
    return _NEXT_OPTION.split(text)


def split_spec(spec: str) -> tuple[str, dict[str, Any]]:
    """Split `da:horizon=20,solver=ipopt` into what to build and its options."""
    start = re.search(rf":\s*(?={_NAME}\s*=)", spec)
    if not start:
        return spec.strip(), {}
    return spec[: start.start()].strip(), parse_options(split_pairs(spec[start.end() :]))


def split_label(text: str) -> tuple[str | None, str]:
    """Split `LABEL=SPEC`. A label holds no colon, unlike a spec with options."""
    label, equals, spec = text.partition("=")
    if not equals or ":" in label or not label.strip():
        return None, text
    return label.strip(), spec


def literal(value: Any) -> Any:
    """Convert a text value to a number or a truth value, for code that declares no types."""
    if isinstance(value, list):
        return [literal(entry) for entry in value]
    if not isinstance(value, str):
        return value
    for kind in (int, float) if value.lower() != "nan" else ():
        try:
            return kind(value)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(value.lower(), value)


def as_typed(value: Any) -> str:
    """Return a value as a command line would give it: a list's entries have no quotes."""
    return f"[{','.join(map(as_typed, value))}]" if isinstance(value, list) else str(value)


def _value(text: str) -> Any:
    if text.lower() in ("none", "null"):
        return None
    if text[:1] + text[-1:] in ("[]", "()"):
        return [_value(entry) for entry in _entries(text[1:-1]) if entry]
    if re.fullmatch(r"[-+\d.eE\s]+(,[-+\d.eE\s]+)+", text):
        return _entries(text)
    return text


def _entries(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    entries, depth = [""], 0
    for character in text:
        depth += (character in "[(") - (character in "])")
        if character == "," and depth == 0:
            entries.append("")
        else:
            entries[-1] += character
    return [entry.strip() for entry in entries]
