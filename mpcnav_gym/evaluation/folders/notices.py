"""The warnings at the end of a run: at most one for each policy and kind of problem."""

import warnings
from collections.abc import Sequence
from typing import Any

from mpcnav_gym.errors import ControlWarning

_CALLER = 4


def warn_of_trouble(results: Any, labels: Sequence[str]) -> None:
    """Warn of these policies' errors and warnings, and of any that does not repeat itself."""
    for label in labels:
        _warn_of_errors(results, label)
        _warn_of_warnings(results, label)
    for line in results.caveats():
        hint = "Clear its memory and seed its randomness in reset(seed)."
        warnings.warn(f"{line} {hint}", stacklevel=_CALLER - 1)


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
    issued = results.warnings[results.warnings.policy == label]
    if len(issued):
        count = len(issued.drop(columns="warning").astype(str).drop_duplicates())
        commonest = issued[issued.warning == issued.warning.mode()[0]].iloc[0]
        reason = commonest.warning.partition(": ")[2] or commonest.warning
        warnings.warn(
            f"{label} warned in {count} of {(results.episodes.policy == label).sum()} episodes; "
            f"most often, as with seed {commonest.seed}: {reason}",
            ControlWarning,
            stacklevel=_CALLER,
        )
