"""Any policy behind the safety filter: the option `safety_filter=true`."""

from collections.abc import Callable
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.policies.factories import reset_with_seed
from mpcnav_gym.policies.notation import literal
from mpcnav_gym.world.task import Task

OPTION = "safety_filter"


class Filtered:
    """Passes a policy's actions through a `SafetyFilter`, whose solves `last_solve` shows."""

    def __init__(self, policy: Any, safety_filter: Any) -> None:
        self.policy, self.safety_filter = policy, safety_filter
        self.training_seeds = getattr(policy, "training_seeds", None)

    @property
    def last_solve(self) -> Any:
        """The filter's last solve, whose plan is the backup trajectory."""
        return self.safety_filter.last_solve

    @property
    def perception(self) -> Any:
        """The filter's perception pipeline, under lidar."""
        return self.safety_filter.perception

    @property
    def failures(self) -> int:
        """The failed solves of both."""
        return self.safety_filter.failures + getattr(self.policy, "failures", 0)

    def predict(
        self, obs: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]:
        """Return the filtered action and the policy's recurrent state."""
        action, state = self.policy.predict(
            obs, state=state, episode_start=episode_start, deterministic=deterministic
        )
        return self.safety_filter.filter(obs, action, episode_start), state

    def reset(self, seed: int | None = None) -> None:
        """Forget all episodes. The seed goes to a policy that takes one."""
        reset_with_seed(self.policy.reset, seed)
        self.safety_filter.reset()


def split_options(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the policy's own options, and `safety_filter` with any `safety_filter.NAME`."""
    ours = {name: value for name, value in options.items() if name.partition(".")[0] == OPTION}
    return {name: value for name, value in options.items() if name not in ours}, ours


def filtered(policy: Any, task: Callable[[], Task], options: dict[str, Any]) -> Any:
    """Return the policy, behind a filter if the options ask for one or it was trained with one."""
    trained_with = getattr(policy, "trained_filter", None)
    tuning = {name.partition(".")[2]: value for name, value in options.items() if name != OPTION}
    asked = literal(options.get(OPTION, bool(tuning) or trained_with is not None))
    if isinstance(asked, dict):
        tuning = asked | tuning
        asked = True
    if asked not in (True, False):
        raise InputError(f"{OPTION} must be true or false, got {asked!r}")
    if not asked:
        if tuning:
            raise InputError(f"{OPTION} is off, so {OPTION}.{next(iter(tuning))} has no effect")
        return policy
    # Loaded late, so that comparing agents alone builds no solver library.
    from mpcnav_gym.controllers.safety_filter import SafetyFilter

    return Filtered(policy, SafetyFilter(task(), **(trained_with or {}) | tuning))
