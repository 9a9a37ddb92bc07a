"""The public names are those of `__all__` and of the API page, and released ones keep working.

Additions pass; removals and changes don't. Run this file to add today's names to
tests/stored/interface.json.
"""

import argparse
import inspect
import json
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from mpcnav_gym.cli.main import COMMANDS
from mpcnav_gym.controllers import registry
from mpcnav_gym.envs.registration import ENV_IDS, make_env
from mpcnav_gym.options import Options

ROOT = Path(__file__).parents[1]
STORED = ROOT / "tests" / "stored" / "interface.json"


def declared_names():
    """Return the dotted paths of all that is in some module's `__all__`."""
    files = (ROOT / "mpcnav_gym").rglob("*.py")
    declaring = [file for file in files if re.search("^__all__", file.read_text("utf-8"), re.M)]
    paths = [".".join(file.relative_to(ROOT).with_suffix("").parts) for file in declaring]
    modules = [import_module(path.removesuffix(".__init__")) for path in paths]
    return {f"{module.__name__}.{name}" for module in modules for name in module.__all__}


def documented_members():
    """Return the API page as dotted path → the methods and attributes that it shows."""
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    entries = re.findall(r"^::: (\S+)\n(?:    options: (.*))?", page, re.MULTILINE)
    options = {home: YAML(typ="safe").load(text) or {} for home, text in entries}
    return {one.get("heading", home): one.get("members", []) for home, one in options.items()}


def parameters(function):
    """Return e.g. ["env", "episodes=", "*", "seed=", "**"]. "=" marks a default."""
    words = []
    for one in inspect.signature(function).parameters.values():
        if one.kind is one.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        variable = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}
        words.append(variable.get(one.kind, one.name + "=" * (one.default is not one.empty)))
    return words


def accepts_every_call_of(new, old):
    def positional(words):
        named = words[: words.index("*")] if "*" in words else words
        return [word.rstrip("=") for word in named if word != "**"]

    kept = all(word in new or f"{word}=" in new for word in old if word != "*")
    demanded = {word for word in new if word[-1] not in "=*"}
    in_order = positional(new)[: len(positional(old))] == positional(old)
    return kept and in_order and demanded <= set(old)


def has_member(kind, name):
    return hasattr(kind, name) or any(name in inspect.get_annotations(one) for one in kind.__mro__)


def todays_interface():
    """Return the sets of names, and the signatures."""
    names, calls = {}, {}
    for path, members in documented_members().items():
        thing = pkgutil.resolve_name(path)
        assert [member for member in members if not has_member(thing, member)] == [], path
        names[path] = sorted(members)
        if inspect.isclass(thing) and issubclass(thing, Options):
            names[path] = sorted({*members, *thing.model_fields})
        elif callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception)):
            calls[path] = parameters(thing)
        for member in members:
            if inspect.isroutine(method := getattr(thing, member, None)) and callable(method):
                calls[f"{path}.{member}"] = parameters(method)
    for env_id, home in ENV_IDS.items():
        if home.startswith("mpcnav_gym."):
            names[f"env {env_id}"] = sorted(pkgutil.resolve_name(home).model_fields)
    for name, entry in registry.CONTROLLERS.items():
        names[f"policy {name}"] = sorted(entry.load().options_type.model_fields)
    for table in ("PREDICTORS", "WARM_STARTS", "TERMINAL_COSTS"):
        names[table.lower()] = sorted(getattr(registry, table))
    for name in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"mpcnav_gym.cli.{name.replace('-', '_')}").add_arguments(parser)
        names[f"mpcnav {name}"] = sorted(parser._option_string_actions)
    env = make_env("DiffDriveDynamicObstacles-v0", physics="analytic")
    names["observation"] = sorted(env.reset(seed=0)[0])
    names["info"] = sorted(env.step([0.0, 0.0])[-1])
    return {"names": names, "signatures": calls}


def broken_promises(released, today):
    for name, old in released["names"].items():
        if name not in today["names"]:
            yield f"{name} is gone"
        elif lost := set(old) - set(today["names"][name]):
            yield f"{name} has lost {sorted(lost)}"
    for name, old in released["signatures"].items():
        new = today["signatures"].get(name)
        if new is None or not accepts_every_call_of(new, old):
            yield f"{name} took {old}, and now takes {new}"


def test_the_declared_names_are_documented_and_work_as_they_were_released():
    pytest.importorskip("stable_baselines3")
    released, declared = json.loads(STORED.read_text()), declared_names()
    assert declared == set(documented_members())
    assert declared == {name for name in released["names"] if name.startswith("mpcnav_gym.")}
    assert list(broken_promises(released, todays_interface())) == []


@pytest.mark.parametrize(
    ("new", "compatible"),
    [
        (lambda a, b=1, *, c=2: None, True),
        (lambda a=0, b=1, d=3, *, e=4, c=2: None, True),
        (lambda a, b=1, c=2: None, True),
        (lambda a, b, *, c=2: None, False),
        (lambda a, d=3, b=1, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
        (lambda a, b=1: None, False),
    ],
)
def test_only_additions_count_as_compatible(new, compatible):
    assert accepts_every_call_of(parameters(new), ["a", "b=", "*", "c="]) == compatible


if __name__ == "__main__":
    interface = todays_interface()
    if STORED.exists() and (
        faults := [*broken_promises(json.loads(STORED.read_text()), interface)]
    ):
        raise SystemExit("\n".join(faults))
    parts = [
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(row[key])}" for key in sorted(row))
        + "\n}"
        for part, row in interface.items()
    ]
    STORED.write_text('{"version": 1,\n' + ",\n".join(parts) + "}\n")
