"""The README and docs/ build, and are complete. test_manual_commands.py runs them."""

import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import mpcnav_gym
from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.envs.registration import ENV_IDS
from mpcnav_gym.syntax import field_docstrings

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [
    README,
    ROOT / "CONTRIBUTING.md",
    ROOT / "CHANGELOG.md",
    *sorted((ROOT / "docs").rglob("*.md")),
]


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return [code for language, code in found if language in languages]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def test_the_manual_builds_with_no_broken_link_or_forgotten_page(tmp_path):
    pytest.importorskip("mkdocstrings")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES[:3], ids=name_of)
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


@pytest.mark.parametrize("page", sorted((ROOT / "docs/guides").glob("*.md")), ids=name_of)
def test_a_guide_shows_its_example_as_it_is(page):
    example = ROOT / re.search(r"`(examples/\w+\.py)`", page.read_text("utf-8"))[1]
    assert blocks(page, "python")[0] == example.read_text("utf-8")


@pytest.mark.parametrize("page", sorted((ROOT / "docs/tutorials").glob("*.md")), ids=name_of)
def test_a_tutorial_shows_its_examples_as_they_are(page):
    shown = re.findall(
        r"`(\w+\.py)`:\n\n```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    )
    assert [code for _, code in shown] == blocks(page, "python")
    for name, code in shown:
        assert code == (ROOT / "examples" / name).read_text("utf-8")


def test_the_manual_and_the_examples_import_only_public_names():
    code = [block for page in PAGES for block in blocks(page, "python")]
    code += [file.read_text("utf-8") for file in (ROOT / "examples").glob("*.py")]
    imports = re.findall(r"^from (mpcnav_gym\S*) import (\([^)]*\)|.*)", "\n".join(code), re.M)
    assert imports
    for module, names in imports:
        public = getattr(import_module(module), "__all__", [])
        assert set(re.findall(r"\w+", names)) <= set(public), module


def test_no_hint_takes_the_package_to_be_on_pypi():
    files = [*PAGES, *(ROOT / "mpcnav_gym").rglob("*.py")]
    hint = re.compile(r"install\s+['\"]?mpcnav[-_]gym")
    assert [name_of(file) for file in files if hint.search(file.read_text("utf-8"))] == []


def test_the_gallery_has_every_id():
    text = (ROOT / "docs/gallery.md").read_text("utf-8")
    assert [one for one in ENV_IDS if f"`{one}`" not in text] == [], "run docs/pictures.py gallery"


@pytest.mark.parametrize("name", [*ENV_IDS, *CONTROLLERS])
def test_every_option_has_a_description(name):
    is_env = name in ENV_IDS
    kind = pkgutil.resolve_name(ENV_IDS[name]) if is_env else CONTROLLERS[name].load().options_type
    assert set(kind.model_fields) - set(field_docstrings(kind)) == set()


def test_the_version_is_the_same_everywhere():
    for name in ("pyproject.toml", "CITATION.cff"):
        stated = re.search(r'^version[ =:"]+([^"\s]+)', (ROOT / name).read_text("utf-8"), re.M)
        assert stated[1] == mpcnav_gym.__version__
