"""A table's outcomes by seed, and whether a replay repeats the stored ones.

A case is one policy in one env, or another piece of work. Its entry has `revisions`, by class, and
`seeds`, with one line of words and numbers for each seed. A result that is pooled over several
seeds is filed under their range, such as `0-2`.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

Outcomes = dict[str, dict[str, Any]]
"""The entry of each case."""
_TOLERANCE = 2e-5
"""Relative. Numbers are stored to six digits, and a change in their last bits can tip the sixth."""


def entry(values: Mapping[int | range, Iterable[Any]], revisions: Mapping[str, int]) -> Any:
    """Return the entry of a case, from the words and numbers of each seed or range of seeds."""
    seeds = {}
    for seed, own in values.items():
        key = f"{seed[0]}-{seed[-1]}" if isinstance(seed, range) else str(seed)
        seeds[key] = " ".join(f"{one:.6g}" if isinstance(one, float) else str(one) for one in own)
    return {"revisions": {name: n for name, n in revisions.items() if n}, "seeds": seeds}


def merged(first: Outcomes, second: Outcomes) -> Outcomes:
    """Return the cases and seeds of both. Where both have a seed, the first counts."""
    return {
        case: own | {"seeds": second.get(case, own)["seeds"] | own["seeds"]}
        for case, own in (second | first).items()
    }


def seed_count(outcomes: Outcomes) -> int:
    """Return the most seeds that any case holds."""

    def seeds(key: str) -> range:
        return range(int(key.partition("-")[0]), int(key.rpartition("-")[2]) + 1)

    counts = (len({s for key in own["seeds"] for s in seeds(key)}) for own in outcomes.values())
    return max(counts, default=0)


def code_changes(stored: Outcomes, replayed: Outcomes) -> Iterator[str]:
    """Describe the changes that no processor can explain: new cases, and revisions that rose."""
    for case, now in replayed.items():
        if case not in stored or not now["seeds"].keys() <= stored[case]["seeds"].keys():
            yield f"{case}: not among the stored outcomes"
            continue
        for name, revision in now["revisions"].items():
            if revision > (before := stored[case]["revisions"].get(name, 0)):
                yield f"{case}: {name} rose from revision {before} to {revision}"


def differences(stored: Outcomes, replayed: Outcomes) -> Iterator[str]:
    """Describe each replayed seed whose stored outcome differs by more than rounding."""
    for case, now in replayed.items():
        for seed, line in now["seeds"].items():
            before = stored.get(case, now)["seeds"].get(seed, line)
            old, new = before.split(), line.split()
            if len(old) != len(new) or not all(map(_agree, old, new)):
                yield f"{case}, seed {seed}: {before} is now {line}"


def _agree(first: str, second: str) -> bool:
    try:
        return first == second or math.isclose(float(first), float(second), rel_tol=_TOLERANCE)
    except ValueError:
        return False
