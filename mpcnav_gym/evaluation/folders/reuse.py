"""Decides which stored episodes today's policies and env would give again.

A stored version is reused if its options, files, revision and source match, and if three of its
episodes replay exactly. A policy that a call does not name cannot be built, so its stored actions
are replayed instead, which checks the env.
"""

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.episode_job import EnvRecipe, EpisodeJob
from mpcnav_gym.evaluation.folders.evidence import pick_evidence, run_again, stored_record
from mpcnav_gym.evaluation.folders.store import (
    Decision,
    StoredComparison,
    env_change,
    explaining_damage,
    key_of,
)
from mpcnav_gym.evaluation.replay import Playback
from mpcnav_gym.evaluation.trajectory import Trajectory
from mpcnav_gym.evaluation.versions.policy_version import (
    Entry,
    change_of,
    change_without_building,
    env_code_change,
)
from mpcnav_gym.evaluation.versions.repetition import is_same
from mpcnav_gym.jobs.difference import first_difference
from mpcnav_gym.jobs.folder import data_path
from mpcnav_gym.jobs.job import Record
from mpcnav_gym.jobs.runner import Execution

_MOST_CANDIDATES = 3
"""Versions with equal descriptions differ only in their episodes. The latest few are tried."""
_OF_THE_POLICY = ("solver_failures", "iterations_mean", "plan_rows", "plan_starts")
_OF_ITS_PERCEPTION = ("lidar_track_rows", "lidar_track_starts", "lidar_map_rows")
_NO_REUSE = "reuse is off"
_EVIDENCE = {
    "named": "reusing {stored} stored episodes, since its options, files, revision and source "
    "match and {replays} of them replay exactly",
    "resumed": "it does not repeat itself, so its {stored} stored episodes resume on its options "
    "and source alone",
    "unnamed": "showing {stored} stored episodes; it was not named, so only its files and the env "
    "were checked, by replaying the actions of {replays}",
}


class Request(NamedTuple):
    """A comparison's folder, with the env and policies of a call and their `run.json`."""

    folder: Path
    env: EnvRecipe
    contenders: Sequence[Contender]
    run: dict[str, Any]


Decide = Callable[[Sequence[Request]], list[dict[str, Decision]]]
"""`decide_reuse` with all but its first argument given."""


def decide_reuse(
    requests: Sequence[Request], execution: Execution, reuse: bool, tell: Callable[[str], Any]
) -> list[dict[str, Decision]]:
    """Return a decision on each stored policy of each request's folder. This writes nothing.

    Args:
        tell: Gets a line on each policy: what is reused on what evidence, or what has changed.
    """
    by_request = []
    for request in requests:
        with explaining_damage(request.folder):
            by_request.append(_checks(request, reuse))
    checks = [check for some in by_request for check in some]
    replayed = [check for check in checks if check.candidates]
    jobs = [check.job(check.seeds()) for check in replayed]
    for check, job, records in zip(replayed, jobs, run_again(jobs, execution), strict=True):
        check.judge(dict(zip(job.seeds, records, strict=True)))
    # A second run tells a policy that has changed from one that never repeats itself.
    failed = [(one, one.mismatch) for one in replayed if one.is_named and one.mismatch]
    jobs = [check.job([record.row["seed"]]) for check, record in failed]
    for (check, record), [again] in zip(failed, run_again(jobs, execution), strict=True):
        check.repeats = is_same(record, again)
    families = defaultdict(list)
    for check in checks:
        families[check.contender.base_label or check.contender.label].append(check)
    for name, family in families.items():
        _settle(family)
        _report(name, family, tell)
    return [{one.contender.label: one.decision() for one in some} for some in by_request]


@dataclass
class _Check:
    """The stored versions of one label in one folder.

    Attributes:
        contender: Today's policy, or a `Playback` of the stored actions if it is not named.
        present: The version that the folder shows, if any.
        candidates: The versions that only a replay can rule out, the likeliest first.
        change: Why `present` is not reused.
        accepted: The version that is reused, on the evidence of this many `replays`.
        mismatch: Today's record of an episode that differs from the first candidate's.
        lacks_episodes: Whether `present` matches, and its last call did not finish.
    """

    stored: StoredComparison
    env: EnvRecipe
    contender: Contender
    present: Entry | None
    is_named: bool = True
    candidates: list[Entry] = field(default_factory=list)
    change: str | None = None
    accepted: Entry | None = None
    mismatch: Record | None = None
    repeats: bool = True
    lacks_episodes: bool = False
    replays: int = 0

    @property
    def is_changed(self) -> bool:
        """Whether episodes that the folder shows now become an earlier version."""
        return bool(self.present and self.count(self.present)) and self.accepted is not self.present

    def count(self, entry: Entry) -> int:
        return self.stored.count(key_of(entry))

    def seeds(self) -> list[int]:
        picked = (pick_evidence(self.stored.rows(key_of(one))) for one in self.candidates)
        return sorted({row["seed"] for rows in picked for _, row in rows})

    def job(self, seeds: Sequence[int]) -> EpisodeJob:
        return EpisodeJob(self.env, [self.contender], seeds, isolation="copy")

    def judge(self, today: Mapping[int, Record]) -> None:
        """Accept the first candidate whose episodes equal today's, which are given by seed."""
        ignored = () if self.is_named else (*_OF_THE_POLICY, *_OF_ITS_PERCEPTION)
        for entry in self.candidates:
            pairs = [
                (stored_record(self.stored.folder, item, row), today[row["seed"]])
                for item, row in self.stored.rows(key_of(entry))
                if row["seed"] in today and "steps" in row
            ]
            other = next((new for old, new in pairs if not is_same(old, new, ignored)), None)
            if pairs and other is None and (entry.get("repeats", True) or not self.is_named):
                self.accepted, self.replays, self.mismatch = entry, len(pairs), None
                return
            if entry is self.candidates[0]:
                self.mismatch = other
            if entry is self.present and other:
                self.change = f"seed {other.row['seed']} does not replay exactly"

    def decision(self) -> Decision:
        version = self.accepted["version"] if self.accepted else None
        return Decision(version, self.is_changed, self.repeats)


def _checks(request: Request, reuse: bool) -> list[_Check]:
    if not (request.folder / "run.json").exists():
        return []
    stored = StoredComparison(request.folder)
    if env_change(stored.run, request.run):
        return []
    present = {entry["label"]: entry for entry in stored.run["policies"]}
    versions = defaultdict(list)
    for entry in [*present.values(), *reversed(stored.run["earlier"])]:
        versions[entry["label"]].append(entry)
    checks = []
    for contender, ours in zip(request.contenders, request.run["policies"], strict=True):
        check = _Check(stored, request.env, contender, present.pop(contender.label, None))
        known = versions[contender.label] if reuse else []
        matching = [entry for entry in known if not change_of(entry, ours)]
        check.candidates = [entry for entry in matching if check.count(entry)][:_MOST_CANDIDATES]
        if check.present:
            check.change = change_of(check.present, ours) if reuse else _NO_REUSE
            check.lacks_episodes = not (check.change or stored.is_finished(check.present))
        checks.append(check)
    return checks + [_unnamed(request, stored, entry, reuse) for entry in present.values()]


def _unnamed(request: Request, stored: StoredComparison, entry: Entry, reuse: bool) -> _Check:
    versions = {name: stored.run.get("versions", {}).get(name) for name in request.run["versions"]}
    change = (
        (None if reuse else _NO_REUSE)
        or env_code_change(entry, request.run)
        or change_without_building(entry)
        or first_difference(versions, request.run["versions"])
    )
    actions = {}
    for item, row in pick_evidence(stored.rows(key_of(entry))):
        try:
            actions[row["seed"]] = Trajectory.load(data_path(stored.folder, item)).actions
        except InputError as error:
            change = change or str(error)
    player = Contender(entry["label"], Playback(actions), base_label=entry.get("base_label"))
    candidates = [] if change else [entry]
    return _Check(stored, request.env, player, entry, False, candidates, change)


def _settle(family: Sequence[_Check]) -> None:
    """Finish the decisions on one policy, which in a sweep has a check for each point.

    If it does not repeat itself, only an interrupted run is reused. Otherwise one point that does
    not replay shows that it has changed at all of them.
    """
    replayed = [one for one in family if one.is_named and one.present in one.candidates[:1]]
    is_interrupted = any(check.lacks_episodes for check in family)
    change = None
    for check in (one for one in replayed if one.is_changed):
        if check.accepted or (check.repeats and check.candidates[0].get("repeats", True)):
            change = change or check.change
        elif is_interrupted:
            check.accepted, check.repeats = check.present, False
        else:
            check.change = "it does not repeat itself"
    for check in replayed:
        if change and not check.is_changed:
            check.accepted, check.change = None, change


def _report(name: str, family: Iterable[_Check], tell: Callable[[str], Any]) -> None:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for check in family:
        if check.accepted:
            kind = "resumed" if not check.repeats else "named" if check.is_named else "unnamed"
            counts[kind].update(stored=check.count(check.accepted), replays=check.replays)
        if not check.is_changed:
            continue
        change = check.change or "none of its episodes can be replayed"
        if check.is_named:
            then = "an earlier version returns" if check.accepted else "it runs again"
            tell(f"{name}: {change}, so {then}; its stored episodes are kept as an earlier version")
        else:
            warnings.warn(
                f"{name} leaves the tables, since {change}; its episodes are kept as an earlier "
                "version; name it among the policies to check them or run them again",
                stacklevel=1,
            )
    for kind, numbers in counts.items():
        tell(f"{name}: {_EVIDENCE[kind].format_map(numbers)}")
