"""The description of a version of a policy, and how it differs from a stored one."""

from functools import partial
from pathlib import Path
from typing import Any

from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.versions.description import components, describe
from mpcnav_gym.jobs.difference import first_difference
from mpcnav_gym.jobs.named_files import NamedFiles, file_digest
from mpcnav_gym.policies.factories import is_code, name_of
from mpcnav_gym.policies.notation import literal

Entry = dict[str, Any]
"""A policy in `run.json`."""


def entry_of(contender: Contender, policy: Any) -> Entry:
    """Describe a contender, given the policy that it has built."""
    kinds = [part if isinstance(part, type) else type(part) for part in components(policy)]
    revisions = {kind.__name__: getattr(kind, "revision", None) for kind in kinds}
    return {
        "label": contender.label,
        "spec": spec_of(contender),
        "settings": describe(policy),
        "files": NamedFiles(contender.file_names()).digests(),
        "source": contender.source.digest,
        "revisions": {name: one for name, one in revisions.items() if isinstance(one, int)},
    } | ({"base_label": contender.base_label} if contender.base_label else {})


def spec_of(contender: Contender) -> Any:
    """Return the policy's name and options; None for an object, which has only its settings."""
    target, options = contender.target, contender.options | contender.values
    if isinstance(target, partial):
        options = {str(n): one for n, one in enumerate(target.args)} | target.keywords | options
    if isinstance(target, str):
        return describe([target, options])
    return describe([name_of(target), options]) if options or is_code(target) else None


def change_of(stored: Entry, ours: Entry) -> str | None:
    """Say how a policy or the code of its env differs from a stored one, if it does."""
    for name, now in ours["revisions"].items():
        before = stored["revisions"].get(name, now) if "revisions" in stored else 0
        if before != now:
            return f"{name} was corrected, from revision {before} to {now}"
    change = (
        env_code_change(stored, ours)
        # Format 1 lists the files of the whole run, so `stored` may have more.
        or edited_file(dict.fromkeys(ours["files"]) | stored["files"], ours["files"])
        or first_difference(_unwrapped(stored), _unwrapped(ours))
        # The options of a user's code need not show in its settings.
        or first_difference(_call(stored), _call(ours))
    )
    if not change and stored.get("source") != ours["source"]:
        return "its source was edited" if "source" in stored else "its source was not recorded"
    return change


def env_code_change(stored: Entry, ours: Entry) -> str | None:
    """Say how the user's scenario or wrappers differ between two entries, if they do."""
    before, now = (entry.get("env_code", {}) for entry in (stored, ours))
    if change := first_difference(before.get("options", {}), now.get("options", {})):
        return f"the env's {change}"
    return None if before == now else "the source of the env is not the same"


def change_without_building(stored: Entry) -> str | None:
    """Say whether a stored policy's method was corrected or one of its files was edited."""
    revisions = stored.get("revisions") or {(stored["settings"] or {}).get("class"): 0}
    for method in CONTROLLERS.values():
        name = method.home.partition(":")[2]
        if name in revisions and revisions[name] != getattr(method.load(), "revision", 0):
            return f"{name} was corrected"
    found = {name: file_digest(Path(name)) for name in stored["files"] if Path(name).is_file()}
    return edited_file(stored["files"], found)


def edited_file(stored: dict[str, Any], ours: dict[str, str]) -> str | None:
    """Name a file that both have, with different digests."""
    edited = (name for name, digest in ours.items() if stored.get(name, digest) != digest)
    return next((f"the contents of {name} have changed" for name in edited), None)


def _unwrapped(entry: Entry) -> Any:
    settings = entry["settings"] or {}
    return settings.get("wrapped", settings) if settings.get("class") == "Adapted" else settings


def _call(entry: Entry) -> dict[str, Any]:
    target, options = entry["spec"] or (None, {})
    return {"policy": target, **{name: literal(value) for name, value in options.items()}}
