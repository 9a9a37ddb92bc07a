"""What a user must hear when a run ends: at most one line for each policy and kind of trouble."""

import warnings
from collections.abc import Sequence
from typing import Any

from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.errors import ControlWarning

_CALLER = 4


def warn_of_trouble(results: Any, labels: Sequence[str]) -> None:
    """Warn of errors and of controllers' warnings in the results of the policies that just ran.

    Any other policy in the folder was not built, so it may have been corrected since.
    """
    for entry in results.run["policies"]:
        if entry["label"] in labels:
            _warn_of_errors(results, entry["label"])
            _warn_of_warnings(results, entry["label"])
        else:
            _warn_if_corrected(entry)


def _warn_of_errors(results: Any, label: str) -> None:
    rows = results.episodes
    failed = rows[(rows.policy == label) & (rows.outcome == "error")]
    if len(failed):
        first = failed.iloc[0]
        warnings.warn(
            f"{label} ended {len(failed)} of its episodes with an error; "
            f"seed {first.seed}: {first.error}",
            stacklevel=_CALLER,
        )


def _warn_of_warnings(results: Any, label: str) -> None:
    said = results.warnings[results.warnings.policy == label]
    if len(said):
        count = len(said.drop(columns="warning").astype(str).drop_duplicates())
        commonest = said[said.warning == said.warning.mode()[0]].iloc[0]
        reason = commonest.warning.partition(": ")[2] or commonest.warning
        warnings.warn(
            f"{label} warned in {count} of {(results.episodes.policy == label).sum()} episodes; "
            f"most often, as with seed {commonest.seed}: {reason}",
            ControlWarning,
            stacklevel=_CALLER,
        )


def _warn_if_corrected(entry: dict[str, Any]) -> None:
    stored = entry.get("revisions") or {(entry["settings"] or {}).get("class"): 0}
    for method in CONTROLLERS.values():
        name = method.home.partition(":")[2]
        if name in stored and stored[name] != getattr(method.load(), "revision", 0):
            warnings.warn(
                f"the stored episodes of {entry['label']} predate a correction of its method; "
                "name it among the policies to run them again",
                stacklevel=_CALLER,
            )
            return
