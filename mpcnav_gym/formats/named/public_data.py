"""Resolves names such as `tracks=eth` and `map=depot` to files, and prints their attribution."""

import os
import sys
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path, PurePosixPath

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.formats.barn import BarnWorld, read_barn_world
from mpcnav_gym.formats.named.catalogue import BARN, BARN_TEST_SET, DATASETS, Dataset
from mpcnav_gym.formats.named.download import cached_file
from mpcnav_gym.formats.text import warn

__all__ = ["fetch_barn_worlds"]

_credited: set[str] = set()
_local_copies: dict[str, Path] = {}


def dataset_named(option: str, value: str, folder: Path = Path()) -> Dataset | None:
    """Return the public data that an option's value names. A file of that name in `folder` wins."""
    dataset = DATASETS.get(value)
    is_name = dataset and dataset.option == option and not (folder / value).is_file()
    return dataset if is_name else None


def find_file(option: str, value: str) -> str:
    """Return the file that the option `tracks` or `map` means, and fetch it if it is public."""
    if dataset_named(option, value):
        return str(fetch(value)[0])
    # Unlike pathlib, os.path never raises on an invalid name.
    if not Path(value).suffix and not os.path.exists(os.path.expanduser(value)):  # noqa: PTH110, PTH111
        raise _no_such(option, value)
    return value


def frame_rate(tracks: str, given: float | None) -> float | None:
    """Return the frame rate that was given, or else that of the named public data."""
    dataset = dataset_named("tracks", tracks)
    if dataset and given is not None and given != dataset.fps:
        warn(tracks, f"fps={given:g} is used, although it was recorded at {dataset.fps:g}")
    return dataset.fps if dataset and given is None else given


def fetch(name: str) -> list[Path]:
    """Return a name's verified files. Its attribution is printed to stderr, once per process."""
    if name not in DATASETS:
        raise unknown_name("data set", name, DATASETS)
    source, files = DATASETS[name].source, []
    for path in DATASETS[name].paths:
        copy = _local_copies.get(PurePosixPath(path).name)
        files.append(copy if copy and copy.is_file() else cached_file(source, path))
    if source.credit not in _credited:
        _credited.add(source.credit)
        print(f"Data: {source.credit}. From github.com/{source.repository}.", file=sys.stderr)
    return files


def fetch_barn_worlds(names: Iterable[str] = BARN_TEST_SET) -> dict[str, BarnWorld]:
    """Return worlds such as `barn-12` with their reference paths; by default, all 50."""
    worlds = {}
    for name in names:
        if name not in BARN_TEST_SET:
            raise InputError(f"{name}: no such folder, nor one of barn-0, barn-6, …, barn-294")
        number, (file,) = BARN_TEST_SET[name], fetch(name)
        path = cached_file(BARN, f"path_files/path_{number}.npy")
        worlds[name] = read_barn_world(number, file, path)
    return worlds


def mark_credited(names: Iterable[str]) -> None:
    """Suppress the attribution on a worker, since the main process prints it."""
    _credited.update(DATASETS[name].source.credit for name in names)


def use_local_copies(files: Iterable[Path]) -> None:
    """On a remote worker, use these copies that came with a run, for as long as they exist."""
    _local_copies.update({file.name: file for file in files})


def _no_such(option: str, value: str) -> InputError:
    word = Path(value).name.lower()
    if word in DATASETS and DATASETS[word].option != option:
        return InputError(f"{value}: no such file; give that name as {DATASETS[word].option}=")
    names = [name for name, dataset in DATASETS.items() if dataset.option == option]
    listed = ", ".join(name for name in names if name not in BARN_TEST_SET)
    listed += ", barn-0, barn-6, …, barn-294" if option == "map" else ""
    nearest = "".join(f"; did you mean {name!r}?" for name in get_close_matches(word, names, n=1))
    return InputError(f"{value}: no such file, nor public data of that name{nearest} ({listed})")
