"""The policies of a comparison, each with a label, as recipes that any worker can build."""

import os
import sys
import sysconfig
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.named_files import Locate
from mpcnav_gym.policies.building import build_policy, factory_module, make_policy
from mpcnav_gym.policies.notation import split_label, split_spec
from mpcnav_gym.policies.sb3_agents import Trained, companions, is_algorithm


@dataclass(frozen=True)
class Contender:
    """A labelled policy.

    Attributes:
        label: Its name in results.
        target: A method's name, a file's name, `module:factory`, or a ready policy.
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
            name = type(spec).__name__
            policy = Trained.of(spec) if is_algorithm(spec) else spec
            return cls(label or name, policy)
        if label is None and not os.path.isfile(split_spec(spec)[0]):  # noqa: PTH113
            label, spec = split_label(spec)
        return cls(label or spec.strip(), *split_spec(spec))

    def build(self, env: Any, locate: Locate = lambda value: value) -> Any:
        """Return the policy."""
        if not isinstance(self.target, str):
            return make_policy(self.target, env)
        return build_policy(locate(self.target), locate(self.options), env)

    def sources(self) -> list[Any]:
        """Return the values that may name files, with a factory's own module among them."""
        if not isinstance(self.target, str):
            return []
        module = factory_module(self.target)
        names = module.__name__.split(".") if module else []
        packages = [sys.modules[".".join(names[: end + 1])] for end in range(len(names))]
        files = [getattr(package, "__file__", None) for package in packages]
        own = [os.path.relpath(file) for file in files if file and not _is_installed(file)]
        return [self.target, self.options, *own, *companions(self.target)]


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
        label, number = contender.label, 1
        if not label.isprintable():
            raise InputError(f"a policy's label must be one line of text, got {label!r}")
        while label in unique:
            number += 1
            label = f"{contender.label} ({number})"
        unique[label] = Contender(label, contender.target, contender.options)
    return list(unique.values())


def _is_installed(file: str) -> bool:
    homes = [
        *map(sysconfig.get_path, ("purelib", "platlib", "stdlib")),
        str(Path(__file__).parents[1]),
    ]
    return any(Path(file).is_relative_to(home) for home in homes)
