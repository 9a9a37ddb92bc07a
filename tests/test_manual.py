"""The README and docs/ build, and what they tell a reader to type works."""

import argparse
import re
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import mpcnav_gym
from mpcnav_gym.evaluation import comparison

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return [code for language, code in found if language in languages]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def test_the_manual_builds_with_no_broken_link_or_forgotten_page(tmp_path):
    pytest.importorskip("mkdocs")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES[:2], ids=name_of)
def test_links_from_outside_the_manual_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_every_file_that_is_named_exists():
    pattern = r"(?<![\w/.])(?:benchmarks|controllers|envs|examples|tests)/[\w/-]+\.(?:py|yaml|sh)\b"
    named = {name for page in PAGES for name in re.findall(pattern, page.read_text("utf-8"))}
    homes = (ROOT, ROOT / "mpcnav_gym")
    assert named
    assert {name for name in named if not any((home / name).exists() for home in homes)} == set()


@pytest.mark.parametrize("page", [README, ROOT / "docs/controllers/index.md"], ids=name_of)
def test_the_code_runs(page, tmp_path, monkeypatch):
    """A page's blocks run as one script, with each comparison cut to one episode."""
    whole = comparison.compare

    def brief(env, policies, episodes=1, **settings):
        return whole(env, policies, 1, **settings | {"workers": None})

    monkeypatch.setattr(comparison, "compare", brief)
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    assert "mpcnav_gym" in code
    exec(compile(code, name_of(page), "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("page", sorted((ROOT / "docs/guides").glob("*.md")), ids=name_of)
def test_a_guide_shows_its_example_as_it_is(page):
    example = ROOT / re.search(r"`(examples/\w+\.py)`", page.read_text("utf-8"))[1]
    assert blocks(page, "python")[0] == example.read_text("utf-8")


def test_every_import_that_is_shown_works():
    code = "\n".join(block for page in PAGES for block in blocks(page, "python"))
    imports = re.findall(r"^from mpcnav_gym\S* import (?:\([^)]*\)|.*)", code, re.MULTILINE)
    assert imports
    for line in imports:
        if "learning.rl" in line:
            continue  # They may need the learn extra; the examples that use them are run.
        exec(line, {})


def test_every_command_that_is_shown_is_understood():
    text = "\n".join(block for page in PAGES for block in blocks(page, "", "bash", "sh", "console"))
    lines = re.findall(r"^(?:\$ |\S*bin/)?mpcnav (\w.*)", text.replace("\\\n", " "), re.MULTILINE)
    assert lines
    for line in lines:
        # A synopsis puts optional flags in brackets.
        name, *words = shlex.split(re.sub(r"\[(--[^]]*)\]", r"\1", line), comments=True)
        parser = argparse.ArgumentParser(prog=f"mpcnav {line}".replace("%", ""), allow_abbrev=False)
        import_module(f"mpcnav_gym.cli.{name.replace('-', '_')}").add_arguments(parser)
        parser.parse_args(words)


def test_the_readme_says_how_to_get_pybullet_where_it_has_no_wheel():
    text = README.read_text("utf-8")
    assert "compiler" in text
    assert "conda-forge" in text


def test_the_version_is_the_same_everywhere():
    for name in ("pyproject.toml", "CITATION.cff"):
        stated = re.search(r'^version[ =:"]+([^"\s]+)', (ROOT / name).read_text("utf-8"), re.M)
        assert stated[1] == mpcnav_gym.__version__
