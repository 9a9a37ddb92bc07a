"""What makes a version of a policy, and whether a stored one is the same."""

from typing import Any

from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.versions.description import describe
from mpcnav_gym.evaluation.versions.user_code import inspect_code, revisions
from mpcnav_gym.jobs.difference import first_difference
from mpcnav_gym.jobs.named_files import NamedFiles
from mpcnav_gym.policies.building import factory_module, policy_code
from mpcnav_gym.policies.factories import is_code, name_of
from mpcnav_gym.policies.notation import literal

Entry = dict[str, Any]
"""A policy in `run.json`. Those of format 1 have no `code`, and the whole run's `files`."""


def entry_of(contender: Contender, policy: Any) -> Entry:
    """Describe a contender, given the policy that it has built."""
    target, options = contender.target, contender.options
    if not isinstance(target, str):
        spec = [name_of(target), options] if options or is_code(target) else None
        code = inspect_code(target).digest
    elif factory_module(target):
        spec, code = [target, options], inspect_code(policy_code(target)).digest or "installed"
    else:
        spec, code = [target, options], None
    # An agent's statistics are among its settings; other files beside it are not its own.
    files = NamedFiles(target if isinstance(target, str) else None, options, contender.modules())
    return {
        "label": contender.label,
        "spec": describe(spec),
        "settings": describe(policy),
        "files": files.digests(),
        "code": code,
        "revisions": revisions(policy),
    }


def change_of(stored: Entry, ours: Entry) -> str | None:
    """Say how a policy differs from a stored one, if it does."""
    recorded = "code" in stored
    for name, now in ours["revisions"].items():
        before = stored["revisions"].get(name, now) if recorded else 0
        if before != now:
            return f"{name} was corrected, from revision {before} to {now}"
    if recorded:
        change = first_difference(stored["files"], ours["files"], "files")
    else:
        change = edited_file(stored["files"], ours["files"])
    change = change or first_difference(_unwrapped(stored), _unwrapped(ours))
    if ours["code"] and not change:  # The options of a user's code need not show in its settings.
        change = first_difference(_call(stored), _call(ours))
    return change or (_code_change(stored, ours) if recorded else None)


def edited_file(stored: dict[str, str], ours: dict[str, str]) -> str | None:
    """Name one of our files that `stored` has with other contents. It need not have them all."""
    for name, digest in ours.items():
        # Format 1 named a module by its path from the working folder.
        longer = [
            stored[key] for key in stored if name.endswith(".py") and key.endswith(f"/{name}")
        ]
        if digest not in ([stored[name]] if name in stored else longer or [digest]):
            return f"the contents of {name} have changed"
    return None


def _code_change(stored: Entry, ours: Entry) -> str | None:
    """Files alone would miss a script's code, and a module that was edited after its import."""
    before, now = (str(entry["code"]).partition(":")[0] for entry in (stored, ours))
    is_in_files = ours["spec"] and ":" in ours["spec"][0]
    if stored["code"] == ours["code"] or (before != now and is_in_files):
        return None
    return "its code, or a value that it uses, is not the same"


def _unwrapped(entry: Entry) -> Any:
    settings = entry["settings"] or {}
    return settings.get("wrapped", settings) if settings.get("class") == "Adapted" else settings


def _call(entry: Entry) -> dict[str, Any]:
    target, options = entry["spec"] or (None, {})
    return {"policy": target, **{name: literal(value) for name, value in options.items()}}
