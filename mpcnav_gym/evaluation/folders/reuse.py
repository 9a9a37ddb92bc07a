"""Decides which stored episodes today's policies and env would give again.

A stored version is reused if its options, files, revision and source match, and if three of its
episodes replay exactly. A policy that a call does not name cannot be built, so its stored actions
are replayed instead, which checks the env.
"""

import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.episode_job import EnvRecipe, EpisodeJob
from mpcnav_gym.evaluation.folders.evidence import Replay, Row, pick_evidence, run_replays
from mpcnav_gym.evaluation.folders.store import Decision, StoredComparison, env_change, key_of
from mpcnav_gym.evaluation.replay import Playback
from mpcnav_gym.evaluation.trajectory import Trajectory
from mpcnav_gym.evaluation.versions.policy_version import (
    Entry,
    change_of,
    change_without_building,
    env_code_change,
)
from mpcnav_gym.jobs.difference import difference_in
from mpcnav_gym.jobs.folder import data_path, explaining_damage
from mpcnav_gym.jobs.runner import Execution

_OF_THE_POLICY = ("solver_failures", "iterations_mean", "plan_rows", "plan_starts")
_OF_ITS_PERCEPTION = ("lidar_track_rows", "lidar_track_starts", "lidar_map_rows")
_NO_REUSE = "reuse is off"
_RUNS_AGAIN = "it runs again; its stored episodes are kept as an earlier version"
_RETURNS = "an earlier version returns; the episodes that it replaces are kept"
_EVIDENCE = {
    "named": "reusing its episodes ({stored} stored, {replays} replayed exactly), since its "
    "options, files, revision and source match",
    "resumed": "it does not repeat itself, so its episodes ({stored} stored) resume on its options "
    "and source alone",
    "unnamed": "showing its episodes ({stored} stored); it was not named, so only its files and "
    "the env were checked, by replaying the actions of {replays}",
}


class Request(NamedTuple):
    """A comparison's folder, with the env and policies of a call and their `run.json`."""

    folder: Path
    env: EnvRecipe
    contenders: Sequence[Contender]
    run: dict[str, Any]


def decide_reuse(
    requests: Sequence[Request], execution: Execution, reuse: bool
) -> list[dict[str, Decision]]:
    """Return a decision on each stored policy of each request's folder. This writes nothing.

    With progress, a line on each policy says what is reused on what evidence, or what has changed.
    """
    by_request = []
    for request in requests:
        with explaining_damage(request.folder):
            by_request.append(_checks(request, reuse))
    checks = [check for some in by_request for check in some]
    run_replays([check.replay for check in checks if check.replay.rows], execution)
    families = defaultdict(list)
    for check in checks:
        families[check.contender.base_label or check.contender.label].append(check)
    for name, family in families.items():
        _settle(family)
        for line in dict.fromkeys(_report(name, family)):
            if execution.progress:
                print(f"{name}: {line}", file=sys.stderr)
    return [{one.contender.label: one.decision() for one in some} for some in by_request]


@dataclass
class _Check:
    """The stored versions of one label in one folder.

    Attributes:
        contender: Today's policy, or a `Playback` of the stored actions if it is not named.
        present: The version that the folder shows, if any.
        candidate: The version that only a replay can rule out, if any.
        change: Why `present` is not reused.
    """

    stored: StoredComparison
    env: EnvRecipe
    contender: Contender
    present: Any
    candidate: Any
    change: str | None
    is_named: bool = True
    is_reused: bool = False

    def __post_init__(self) -> None:
        rows = pick_evidence(self.stored.rows(key_of(self.candidate))) if self.candidate else {}
        ignored = () if self.is_named else (*_OF_THE_POLICY, *_OF_ITS_PERCEPTION)
        self.replay = Replay(self.stored.folder, rows, self._job, ignored)

    def _job(self, rows: list[Row]) -> EpisodeJob:
        return EpisodeJob(self.env, [self.contender], [row["seed"] for row in rows], "copy")

    @property
    def is_changed(self) -> bool:
        """Whether episodes that the folder shows now become an earlier version."""
        stays = self.is_reused and self.candidate is self.present
        return bool(self.present and self.stored.count(self.present)) and not stays

    def decision(self) -> Decision:
        version = self.candidate["version"] if self.is_reused else None
        return Decision(version, self.is_changed, self.replay.repeats)


def _checks(request: Request, reuse: bool) -> list[_Check]:
    if not (request.folder / "run.json").exists():
        return []
    stored = StoredComparison(request.folder)
    if env_change(stored.run, request.run):
        return []
    present = {entry["label"]: entry for entry in stored.run["policies"]}
    versions = defaultdict(list)
    for entry in filter(stored.count, [*present.values(), *reversed(stored.run["earlier"])]):
        versions[entry["label"]].append(entry)
    checks = []
    for contender, ours in zip(request.contenders, request.run["policies"], strict=True):
        shown, known = present.pop(contender.label, None), versions[contender.label]
        candidate = next((entry for entry in known if reuse and not change_of(entry, ours)), None)
        change = (change_of(shown, ours) if shown else None) if reuse else _NO_REUSE
        checks.append(_Check(stored, request.env, contender, shown, candidate, change))
    return checks + [_unnamed(request, stored, entry, reuse) for entry in present.values()]


def _unnamed(request: Request, stored: StoredComparison, entry: Entry, reuse: bool) -> _Check:
    ours = request.run["versions"]
    change = (
        (None if reuse else _NO_REUSE)
        or env_code_change(entry, request.run)
        or change_without_building(entry)
        or difference_in(stored.run.get("versions", {}), ours, list(ours))
    )
    actions = {}
    for item, row in pick_evidence(stored.rows(key_of(entry))).items():
        try:
            actions[row["seed"]] = Trajectory.load(data_path(stored.folder, item)).actions
        except InputError as error:
            change = change or str(error)
    player = Contender(entry["label"], Playback(actions), base_label=entry.get("base_label"))
    candidate = None if change else entry
    return _Check(stored, request.env, player, entry, candidate, change, is_named=False)


def _settle(family: Sequence[_Check]) -> None:
    """Decide on one policy after its replays. In a sweep it has a check for each point.

    If it does not repeat itself, only an interrupted run is reused. Otherwise one point that does
    not replay shows that it has changed at all of them.
    """
    matching = [one for one in family if one.is_named and one.present and not one.change]
    is_interrupted = not all(one.stored.is_finished(one.present) for one in matching)
    change = None
    for check in (one for one in family if one.candidate):
        replay, is_shown = check.replay, check.candidate is check.present
        if not check.is_named or (replay.repeats and check.candidate.get("repeats", True)):
            check.is_reused = bool(replay.rows) and not replay.change
            check.change = check.change or replay.change
            change = change or (replay.change if is_shown and check.is_named else None)
        elif is_shown and is_interrupted:
            check.is_reused, replay.repeats = True, False
        elif is_shown:
            check.change = "it does not repeat itself"
    for check in matching:
        if change and check.is_reused and check.candidate is check.present:
            check.is_reused, check.change = False, change


def _report(name: str, family: Iterable[_Check]) -> Iterator[str]:
    """Yield the lines on a policy, and warn if it leaves the tables."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for check in family:
        if check.is_reused:
            replay, stored = check.replay, check.stored.count(check.candidate)
            kind = "resumed" if not replay.repeats else "named" if check.is_named else "unnamed"
            counts[kind].update(stored=stored, replays=len(replay.rows))
        change = check.change or "none of its episodes can be replayed"
        if check.is_changed and check.is_named:
            yield f"{change}, so {_RETURNS if check.is_reused else _RUNS_AGAIN}"
        elif check.is_changed:
            warnings.warn(
                f"{name} leaves the tables, since {change}; its episodes are kept as an earlier "
                "version; name it among the policies to check them or run them again",
                stacklevel=1,
            )
    for kind, numbers in counts.items():
        yield _EVIDENCE[kind].format_map(numbers)
