from pathlib import Path

import pytest

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.controller_file import read_controller_file

STORED = Path(__file__).parents[1] / "stored" / "controller_v1.yaml"


def test_version_1_opens_however_it_is_saved(write, save):
    expected = ("da", {"horizon": 20, "margin": 0.1, "solver": "sqp"})
    assert read_controller_file(write(save(STORED.read_text()))) == expected


def test_a_named_file_is_taken_from_the_yamls_folder(write):
    path = write("version: 1\nmethod: da\noptions: {warm_start: nets/a.safetensors}")
    assert read_controller_file(path)[1]["warm_start"] == str(path.parent / "nets/a.safetensors")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("method: da", "add the line `version: 1`"),
        ("version: 2\nmethod: da", "version 2 is newer"),
        ("version: 1", "'method' is missing"),
        ("version: 1\nmethod: da\noption: {}", "did you mean 'options'"),
        ("version: 1\nmethod: da\noptions: [1]", "indented"),
    ],
)
def test_a_mistake_is_named(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_controller_file(write(text))
