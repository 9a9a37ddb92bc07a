"""Whether the current code still gives a table's stored outcomes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from benchmarks.machine import processor
from results.engine.catalogue import Definition
from results.engine.outcomes import Outcomes, code_changes, differences
from results.engine.run import Run, Workspace

CHECK_SEEDS = 3


class Verdict(NamedTuple):
    """A table's state, as CONTRIBUTING.md lists them, and the reasons for it."""

    state: str
    reasons: list[str]

    @property
    def passed(self) -> bool:
        """Whether there were outcomes to replay, and all repeated."""
        return self.state in ("current", "partly checked")


def replay(table: Definition, workspace: Workspace) -> Outcomes:
    """Return a table's outcomes on the first seeds, with training and the like shortened."""
    run = Run(workspace, small=True, episodes=CHECK_SEEDS)
    table.markdown(run)
    return run.outcomes


def check(table: Definition, output: Mapping[str, Any] | None, workspace: Workspace) -> Verdict:
    """Replay a table, and compare with its stored output."""
    if output is None:
        return Verdict("never run", [])
    stored, replayed = output["outcomes"], replay(table, workspace)
    if not replayed:
        return Verdict("not checked", ["it records no outcomes"])
    changes, differing = list(code_changes(stored, replayed)), list(differences(stored, replayed))
    made_on = output["processor"]
    if changes or (differing and made_on == processor()):
        return Verdict("stale", changes + differing)
    if differing:
        # A closed loop can amplify a difference in the last bit until the episode ends otherwise.
        doubt = f"stored on {made_on}, so the cause may be this processor and not the code"
        return Verdict("undecided", [doubt, *differing])
    if table.unchecked:
        return Verdict("partly checked", [f"not replayed: {table.unchecked}"])
    return Verdict("current", [])
