"""The warnings about a run's policies: at most one for each policy and kind of problem."""

import warnings
from collections.abc import Collection, Sequence
from typing import Any

from mpcnav_gym.errors import ControlWarning

_HINT = "Make it a class whose reset(seed) clears its memory and seeds its randomness."


def warn_of_trouble(results: Any, labels: Sequence[str]) -> None:
    """Warn of these policies' errors and warnings, and of any that does not repeat itself."""
    for label in labels:
        rows = results.episodes[results.episodes.policy == label]
        if len(failed := rows[rows.outcome == "error"]):
            warnings.warn(
                f"{label} ended {len(failed)} of its episodes with an error; "
                f"seed {failed.seed.iloc[0]}: {failed.error.iloc[0]}",
                stacklevel=3,
            )
        if len(issued := results.warnings[results.warnings.policy == label]):
            count = len(issued.drop(columns="warning").astype(str).drop_duplicates())
            commonest = issued[issued.warning == issued.warning.mode()[0]].iloc[0]
            reason = commonest.warning.partition(": ")[2] or commonest.warning
            warnings.warn(
                f"{label} warned in {count} of {len(rows)} episodes; "
                f"most often, as with seed {commonest.seed}: {reason}",
                ControlWarning,
                stacklevel=3,
            )
    for line in results.caveats():
        warnings.warn(f"{line} {_HINT}", stacklevel=3)


def warn_if_trained_on(seeds: Collection[int], policy: Any, label: str, stacklevel: int) -> None:
    """Warn if any of these seeds is among the `training_seeds` of a policy or a warm start."""
    if (trained := getattr(policy, "training_seeds", None)) is None:
        return
    known = trained if isinstance(trained, range) else set(map(int, trained))
    if count := sum(seed in known for seed in seeds):
        message = f"{label} was trained on {count} of these {len(seeds)} seeds, which biases it"
        warnings.warn(message, stacklevel=stacklevel)
