"""The policies of a comparison, each with a label, as recipes that any worker can build."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.versions.source import Source, source_of
from mpcnav_gym.jobs.named_files import ANY_FILE, Locate, in_place
from mpcnav_gym.policies import agents, filtering
from mpcnav_gym.policies.building import (
    FACTORY_PATTERN,
    build_policy,
    factory_module,
    make_policy,
    policy_code,
    with_controller_file,
)
from mpcnav_gym.policies.factories import is_code, name_of, option_names
from mpcnav_gym.policies.notation import split_label, split_spec
from mpcnav_gym.user_modules import forget_if_edited, source_files


@dataclass(frozen=True)
class Contender:
    """A labelled policy.

    Attributes:
        label: Its name in results.
        target: A method's name, a file's name, `module:name`, a class, a function or a ready
            policy.
        options: Those written after the target. Their text is converted to numbers.
        values: Options that the policy gets unchanged, such as those of a sweep.
        base_label: In a sweep, the label without the swept values.
    """

    label: str
    target: Any
    options: dict[str, Any] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)
    base_label: str | None = None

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
        options, values = locate(self.options), locate(self.values)
        if not isinstance(self.target, str):
            return make_policy(self.target, env, **options | values)
        return build_policy(locate(self.target), options, env, **values)

    @property
    def code(self) -> Any:
        """The class, function or object that was given or imported; None for a method or a file."""
        if not isinstance(self.target, str):
            return self.target
        return policy_code(self.target) if factory_module(self.target) else None

    @property
    def builder(self) -> Any:
        """The class or function that takes the policy's options, or None if there is none."""
        if isinstance(self.target, str):
            method = with_controller_file(self.target, {})[0]
            if method in CONTROLLERS:
                return CONTROLLERS[method].load()
        return self.code if is_code(self.code) else None

    def option_names(self) -> list[str]:
        """Return the options that it declares. `safety_filter` stands for the filter's too."""
        names = [*(option_names(self.builder) if self.builder else ()), filtering.OPTION]
        if isinstance(self.target, str) and factory_module(self.target):
            return [*names, "tuning"]
        is_agent = isinstance(self.target, str) and agents.is_agent_file(self.target)
        return [*names, "normalize"] if is_agent else names

    def names(self) -> list[str]:
        """Return the names of the policy and of its parts that may be `module:name`."""
        options = self.options
        if isinstance(self.target, str):
            options = with_controller_file(self.target, options)[1]
        options = options | self.values
        parts = [options.get(part) for part in ("predictor", "warm_start", "terminal_cost")]
        named = [part for part in parts if isinstance(part, str) and not os.path.exists(part)]  # noqa: PTH110
        return [*named, self.target] if isinstance(self.target, str) else named

    def import_modules(self) -> list[str]:
        """Import the modules that the policy or a part of it is named from; return their names."""
        return [module.__name__ for module in map(factory_module, self.names()) if module]

    @cached_property
    def source(self) -> Source:
        """The user's code in the policy and in its options."""
        digest, files = source_of(self.code, self.options, self.values)
        named = [file for module in self.import_modules() for file in source_files(module)]
        return Source(digest, list(dict.fromkeys(named + files)))

    def file_names(self) -> list[Any]:
        """Return the values that may name the policy's files, with the user's modules."""
        options = self.options | self.values
        if isinstance(self.target, partial):
            options = self.target.keywords | options
        # Only the user's code knows which of its options are files.
        words = {ANY_FILE: list(options.values()) if self.code is not None else []}
        name = self.target if isinstance(self.target, str) else None
        return [name, options, words, self.source.files]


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
    unique: dict[str, Contender] = {}
    for contender in found:
        for named in filter(None, map(FACTORY_PATTERN.fullmatch, contender.names())):
            forget_if_edited(named[1])
        label, number = contender.label, 1
        if not label.isprintable():
            raise InputError(f"a policy's label must be one line of text, got {label!r}")
        while label in unique:
            number += 1
            label = f"{contender.label} ({number})"
        unique[label] = replace(contender, label=label)
    return list(unique.values())
