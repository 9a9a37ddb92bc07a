import unicodedata

import pytest

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.text import beside, is_undecoded, read_text


def test_every_way_of_saving_gives_the_same_words(write, save):
    assert read_text(write(save("café 1\nnaïve 2\n"))).split() == ["café", "1", "naïve", "2"]


def test_a_legacy_code_page_is_marked_rather_than_guessed(write):
    first, second = read_text(write("café\nplain".encode("cp1252"))).split("\n")
    assert is_undecoded(first)
    assert second == "plain"


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b"PK\3\4\0\0abcdefgh", "save a spreadsheet as CSV"), (b"\xff\xfea", "cut")],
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
