"""A worker's instance of a policy, which must start each episode without memory of the last."""

import copy
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.versions.repetition import is_same
from mpcnav_gym.jobs.job import Record
from mpcnav_gym.policies.building import Adapted
from mpcnav_gym.policies.factories import FunctionPolicy
from mpcnav_gym.policies.filtering import Filtered

Isolation = Literal["check", "copy", "trust"]
"""How a job keeps the episodes of a user's policy independent.

- check: A worker's episodes 2, 4, 8, ... also run on a second instance, and must be the same.
- copy: Every episode runs on an unused instance.
- trust: An earlier job has checked the policy.
"""
_WRAPPERS = {Adapted: "wrapped", Filtered: "policy", FunctionPolicy: "function"}


class PolicyInstance:
    """Runs episodes. A class or a factory whose policy has no `reset` is built again for each.

    Args:
        build: Returns the contender's policy.
        run: Runs a policy on a seed.
    """

    def __init__(
        self,
        contender: Contender,
        build: Callable[[], Any],
        run: Callable[[Any, int], Record],
        isolation: Isolation,
    ) -> None:
        self._label, self._build, self._run = contender.label, build, run
        is_users = contender.code is not None or any(contender.source)
        self._isolation = isolation if is_users else "trust"
        self._policy, self._seeds = build(), list[int]()
        layers = [self._policy]
        while type(layers[-1]) in _WRAPPERS:
            layers.append(getattr(layers[-1], _WRAPPERS[type(layers[-1])]))
        self._is_object = any(layer is contender.code for layer in layers)
        self._is_rebuilt = not (self._is_object or hasattr(layers[-1], "reset"))
        self._unused = self._spare = None
        if self._is_object and self._isolation != "trust":
            self._unused = _copy(self._policy)
        if self._is_object and self._isolation == "copy":
            self._policy = None

    def prepare(self) -> None:
        """Build what the next episode needs. Call this before each `run`."""
        if self._policy is None:
            self._policy = self._fresh() if self._isolation == "copy" else self._build()
        if self._isolation == "check" and self._seeds and self._spare is None:
            self._spare = self._fresh()  # Here its building does not count toward a timeout.

    def run(self, seed: int) -> Record:
        """Run an episode. Its row has `repeats: False` if the check found the policy random."""
        record = self._run(self._policy, seed)
        # A policy that raised may be in no state to go on.
        if self._is_rebuilt or self._isolation == "copy" or record.row["error"]:
            self._policy = None
        if self._isolation == "check":
            self._seeds.append(seed)
            if len(self._seeds) > 1 and len(self._seeds).bit_count() == 1:
                self._check(record)
        return record

    def _fresh(self) -> Any:
        return _copy(self._unused) if self._is_object else self._build()

    def _check(self, record: Record) -> None:
        """Compare an episode with that of a less used instance, and tell a leak from randomness."""
        *earlier, seed = self._seeds
        other = self._run(self._spare, seed)
        agrees = is_same(other, record)
        if self._is_rebuilt or not agrees:
            self._isolation = "trust"
        if self._isolation == "trust" or other.row["error"]:
            self._spare = None
        if agrees:
            return
        if not self._is_rebuilt and is_same(other, self._run(self._fresh(), seed)):
            used = self._fresh()
            for each in earlier:
                self._run(used, each)
            if is_same(self._run(used, seed), record):
                raise InputError(
                    f"{self._label} carries memory from one episode into the next: seed {seed} "
                    f"ends differently after seed {earlier[-1]} than alone; give it a reset() that "
                    "clears all of its memory, or pass a class without reset to have it rebuilt"
                )
        record.row["repeats"] = False


def _copy(policy: Any) -> Any:
    with suppress(Exception):  # One that cannot be copied is taken as random if it leaks.
        return copy.deepcopy(policy)
    return policy
