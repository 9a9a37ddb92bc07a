"""The policies of a comparison, each with a label, as recipes that any worker can build."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.versions.user_code import inspect_code
from mpcnav_gym.jobs.named_files import Locate, in_place
from mpcnav_gym.policies import agents
from mpcnav_gym.policies.building import FACTORY_PATTERN, build_policy, factory_module, make_policy
from mpcnav_gym.policies.factories import name_of
from mpcnav_gym.policies.notation import split_label, split_spec
from mpcnav_gym.user_modules import SourceFile, forget_if_edited, source_files


@dataclass(frozen=True)
class Contender:
    """A labelled policy.

    Attributes:
        label: Its name in results.
        target: A method's name, a file's name, `module:name`, a class, a function or a ready
            policy.
        options: Those written after the target.
    """

    label: str
    target: Any
    options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, spec: Any, label: str | None = None) -> "Contender":
        """Read anything that `make_policy` takes. Text may start with `LABEL=`."""
        if isinstance(spec, os.PathLike):
            return cls(label or os.fspath(spec), os.fspath(spec))
        if not isinstance(spec, str):
            policy = agents.loading().Trained.of(spec) if agents.is_algorithm(spec) else spec
            return cls(label or name_of(spec), policy)
        if label is None and not os.path.isfile(split_spec(spec)[0]):  # noqa: PTH113
            label, spec = split_label(spec)
        return cls(label or spec.strip(), *split_spec(spec))

    def build(self, env: Any, locate: Locate = in_place) -> Any:
        """Return the policy."""
        if not isinstance(self.target, str):
            return make_policy(self.target, env, **locate(self.options))
        return build_policy(locate(self.target), locate(self.options), env)

    def sources(self) -> list[Any]:
        """Return the values that may name files, with the user's modules among them."""
        if not isinstance(self.target, str):
            return [self.options, *self.modules()]
        is_agent = agents.is_agent_file(self.target)
        beside = agents.loading().companions(self.target) if is_agent else []
        return [self.target, self.options, *self.modules(), *beside]

    def modules(self) -> list[SourceFile]:
        """Return the files of the user's modules that the policy's code is in or imports."""
        if not isinstance(self.target, str):
            names = inspect_code(self.target).modules
        else:
            names = [module.__name__] if (module := factory_module(self.target)) else []
        parts = [self.options.get(part) for part in ("predictor", "warm_start", "terminal_cost")]
        named = [part for part in parts if isinstance(part, str) and not os.path.exists(part)]  # noqa: PTH110
        names = [*names, *(module.__name__ for module in map(factory_module, named) if module)]
        return list(dict.fromkeys(file for name in names for file in source_files(name)))


def contenders_of(policies: Any) -> list[Contender]:
    """Read one policy, several, or a mapping from labels to policies. Repeats get a number."""
    if isinstance(policies, Mapping):
        found = [Contender.of(spec, str(label)) for label, spec in policies.items()]
    elif isinstance(policies, Iterable) and not isinstance(policies, str):
        found = [Contender.of(spec) for spec in policies]
    else:
        found = [Contender.of(policies)]
    if not found:
        raise InputError("a comparison needs at least one policy")
    for contender in found:
        if isinstance(contender.target, str) and (
            named := FACTORY_PATTERN.fullmatch(contender.target)
        ):
            forget_if_edited(named[1])
    unique: dict[str, Contender] = {}
    for contender in found:
        label, number = contender.label, 1
        if not label.isprintable():
            raise InputError(f"a policy's label must be one line of text, got {label!r}")
        while label in unique:
            number += 1
            label = f"{contender.label} ({number})"
        unique[label] = Contender(label, contender.target, contender.options)
    return list(unique.values())
