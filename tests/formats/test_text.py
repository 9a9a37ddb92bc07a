import unicodedata

import pytest

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.text import beside, read_text
from mpcnav_gym.formats.yaml_file import read_yaml


def test_every_way_of_saving_gives_the_same_words(write, save):
    assert read_text(write(save("café 1\nnaïve 2\n"))).split() == ["café", "1", "naïve", "2"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize(
    "text",
    [
        "a: é",
        "image: 地图.pgm\n",
        "0\t1\t−0.37\t−1.5\n" * 3,
        "description: ±5° → x² ≤ 1 ✓\n",
        '<?xml version="1.0" encoding="ISO-8859-1"?><a name="é"/>',
    ],
)
def test_a_short_utf_8_file_is_not_taken_for_a_code_page(write, text, encoding):
    assert read_text(write(text.encode(encoding))) == text


def test_latin_1_is_read_and_another_code_page_spoils_only_its_own_letters(write):
    rest = "\nversion: 1\nmethod: da\noptions:\n  horizon: 20\n  solver: sqp\n"
    assert read_text(write(f"# Büro, t (µs){rest}".encode("cp1252"))) == f"# Büro, t (µs){rest}"
    for comment, encoding in (("“a” …", "cp1252"), ("карта", "cp1251"), ("地图说明", "gbk")):
        content = read_yaml(write(f"# {comment}{rest}".encode(encoding)))
        assert content["options"] == {"horizon": 20, "solver": "sqp"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"PK\3\4\0\0abcdefgh", "save a spreadsheet as CSV"),
        ("a: 1".encode("utf-16")[:-1], "damaged"),
    ],
)
def test_what_is_not_text_is_named(write, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(write(content))


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path)


def test_an_oversized_file_is_refused_with_the_limit(write):
    with pytest.raises(InputError, match="the limit is 1 MB"):
        read_text(write(b"1" * 1_000_001), max_bytes=1_000_000)


def test_names_from_windows_and_macos_are_found(tmp_path):
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps" / "étage.pgm").write_text("found")
    name = unicodedata.normalize("NFD", "maps\\étage.pgm")
    assert beside(tmp_path / "map.yaml", name).read_text() == "found"
