import unicodedata
from pathlib import Path

import pytest

from mpcnav_gym.formats.scenario_file import read_scenario_file
from mpcnav_gym.jobs.named_files import NamedFiles


@pytest.mark.parametrize(
    ("on_disk", "written"),
    [
        ("data/walk.txt", "data/walk.txt"),
        ("data/walk.txt", "data\\walk.txt"),
        ("../walk.txt", "..\\walk.txt"),
        ("walk", "walk"),
        ("café.txt", unicodedata.normalize("NFD", "café.txt")),
        ("../far/walk.txt", "link/../walk.txt"),
        ("data/walk.txt", "{home}/data/walk.txt"),
    ],
)
@pytest.mark.parametrize("scenario", ["scene.yaml", "scene"])
def test_a_file_that_a_scenario_reads_is_hashed_and_travels(
    tmp_path, monkeypatch, on_disk, written, scenario
):
    home = tmp_path / "here" / "home"
    for folder in ("data", "../far/inner"):
        (home / folder).mkdir(parents=True)
    (home / "link").symlink_to("../far/inner")
    (home / on_disk).write_text("people")
    (home / scenario).write_text(f"version: 1\ntracks: {written.format(home=home)}\n", "utf-8")
    monkeypatch.chdir(home)
    files = NamedFiles({"scenario": scenario})
    before = files.digests()
    (home / on_disk).write_text("other people")
    assert files.digests() != before

    parcel = files.pack()
    monkeypatch.chdir(tmp_path)
    home.parent.rename(tmp_path / "gone")
    locate = files.unpack(parcel, tmp_path / "worker")
    assert Path(read_scenario_file(locate(scenario))[1]["tracks"]).read_text() == "other people"


def test_a_word_is_no_file_and_a_strangers_yaml_is_no_error(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("analytic").write_text("notes")
    Path("mine.yaml").write_text("- !special 1\n")
    assert list(NamedFiles({"physics": "analytic", "config": "mine.yaml"}).paths) == ["mine.yaml"]


def test_a_dataset_stands_for_its_models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("set").mkdir()
    for name in ("run.json", "nearest.safetensors"):
        Path("set", name).write_text(name)
    files = NamedFiles({"warm_start": "set"})
    locate = files.unpack(files.pack(), tmp_path / "worker")
    assert [path.name for path in Path(locate("set")).iterdir()] == ["nearest.safetensors"]
    assert Path(locate("set")).is_relative_to(tmp_path / "worker")
