"""The error for bad input, and the warning that controllers issue."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A bad name, option, file or observation. The message is one line that names the cause."""


class UnknownNameError(InputError):
    """The `name` given for some `kind` of thing is none of the valid ones."""

    kind: str
    name: object


class ControlWarning(RuntimeWarning):
    """A controller failed a solve or a safety check. The message gives its name and the reason."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """Return the error for a misspelt name, with the nearest valid one and the whole list."""
    names = {choice.lower(): choice for choice in sorted(valid)}
    if not names:
        return InputError(f"unknown {kind} {name!r}; there are none")
    nearest = names[get_close_matches(str(name).lower(), names, n=1, cutoff=0.0)[0]]
    error = UnknownNameError(
        f"unknown {kind} {name!r}; did you mean {nearest!r}? (valid: {', '.join(names.values())})"
    )
    error.kind, error.name = kind, name
    return error


@contextmanager
def prefix_errors(where: object) -> Iterator[None]:
    """Put `where`, such as a file's path, before the message of any `InputError` in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
