"""Finished work, filed under the code that did it, so that other code never finds it by accident.

An entry is the folder `CODE/NAME`. It holds `work/` and a ledger of what that cost and where it
came from.
"""

import json
import os
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

import platformdirs
from filelock import FileLock

from mpcnav_gym.jobs.folder import write_whole
from results._engine import code


class CodeChangedError(Exception):
    """The package was edited during a run, so no process can tell which code it has."""


@dataclass
class Ledger:
    """The CPU seconds of an entry, and the commits from which `--keep` brought it along."""

    commit: str
    cpu_seconds: float = 0.0
    kept_from: list[str] = field(default_factory=list)


def default_folder() -> Path:
    """Return the cache that the environment names, or else the user's own."""
    named = os.environ.get("MPCNAV_RESULTS_CACHE")
    return Path(named or platformdirs.user_cache_dir("mpcnav-gym-results")).expanduser().absolute()


class Cache:
    """The entries of the current code.

    Args:
        keep: Whether an entry that it lacks may be taken over from other code.
        but: Entries with one of these words in their name are never taken over.
    """

    def __init__(self, folder: Path, keep: bool = False, but: Sequence[str] = ()) -> None:
        self._manifest = code.manifest()
        self.code, self.commit = code.digest(self._manifest), code.commit()
        self.folder, self._keep, self._but = folder / self.code, keep, but
        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.folder / ".lock"):
            _write(self.folder / "code.json", self._manifest)
        self._explained: set[Path] = set()

    @contextmanager
    def entry(
        self, name: str, holds: Callable[[Path], bool] = lambda _: True, version: str = ""
    ) -> Iterator[tuple[Path, Ledger]]:
        """Give the folder to work in, to one process at a time, and book the CPU time spent.

        Args:
            holds: Tests the work of other code, before it is kept.
            version: Of code outside the package on which the work depends.
        """
        place = self.folder / f"{name}@{version}"
        with FileLock(f"{place}.lock"):
            self.check()
            if not (place / "ledger.json").exists():
                self._begin(place, name, holds)
            ledger = _ledger(place)
            try:
                yield place / "work", ledger
            finally:
                _write(place / "ledger.json", asdict(ledger))
                if self._has_changed():
                    # What it holds may be of either code, so only `--keep` shall find it.
                    place.rename(f"{place}mixed{os.getpid()}")
            self.check()

    def check(self) -> None:
        """Raise if the files are no longer those that this run began with."""
        if self._has_changed():
            changes = _changes(self._manifest, code.manifest())
            raise CodeChangedError(f"{changes} changed during the run; start it again")

    def _has_changed(self) -> bool:
        return code.manifest() != self._manifest

    def _begin(self, place: Path, name: str, holds: Callable[[Path], bool]) -> None:
        shutil.rmtree(place, ignore_errors=True)
        place.mkdir()
        ledger = Ledger(self.commit)
        others = self.folder.parent.glob(f"*/{name}@*/ledger.json")
        newest = max(others, key=lambda path: path.stat().st_mtime, default=None)
        if newest and (newest.parent / "work").exists():
            earlier = newest.parent
            self._explain(earlier.parent)
            if self._keep and not any(word in name for word in self._but):
                if holds(earlier / "work"):
                    shutil.copytree(earlier / "work", place / "work", copy_function=_link_or_copy)
                    was = _ledger(earlier)
                    ledger = Ledger(self.commit, was.cpu_seconds, [*was.kept_from, was.commit])
                else:
                    print(f"{name} is not kept: it now gives other episodes", file=sys.stderr)
        _write(place / "ledger.json", asdict(ledger))

    def _explain(self, other: Path) -> None:
        if other not in self._explained:
            self._explained.add(other)
            changes = _changes(json.loads((other / "code.json").read_bytes()), self._manifest)
            fate = "--keep takes it over" if self._keep else "it runs again, unless you give --keep"
            print(f"Cached work predates a change of {changes}; {fate}", file=sys.stderr)


@contextmanager
def booked(ledger: Ledger) -> Iterator[None]:
    """Add the CPU time of this process and of the children that end meanwhile."""
    began = sum(os.times()[:4])
    try:
        yield
    finally:
        ledger.cpu_seconds += sum(os.times()[:4]) - began


def _changes(before: dict[str, str], now: dict[str, str]) -> str:
    names = sorted(name for name in before | now if before.get(name) != now.get(name))
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return ", ".join(names[:8]) + more or "its definition"


def _ledger(place: Path) -> Ledger:
    return Ledger(**json.loads((place / "ledger.json").read_bytes()))


def _write(path: Path, value: object) -> None:
    write_whole(path, [json.dumps(value).encode()])


def _link_or_copy(source: str, target: str) -> None:
    # Trajectories are nearly all of the bytes, and are replaced but never edited.
    (os.link if source.endswith(".npz") else shutil.copy2)(source, target)
