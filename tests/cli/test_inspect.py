import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from mpcnav_gym.cli.main import main

FILES = {
    "tracks.txt": "0 1 2 3\n10 1 2.5 3\n20 1 3 3\n10 2 5 5\n20 2 5 5.5\n30 2 ? ?\n",
    "map.pgm": "P2 3 2 255\n0 254 254 254 254 205\n",
    "map.yaml": "image: map.pgm\nresolution: 0.5\norigin: [1, 2, 0]\nnegate: 0\n"
    "occupied_thresh: 0.65\nfree_thresh: 0.196\n",
    "post.world": "<sdf><model><static>1</static><link><collision><geometry><cylinder>"
    "<radius>1</radius><length>1</length></cylinder></geometry></collision></link></model></sdf>",
    "scenario.yaml": "version: 1\nenv: DiffDriveStaticObstacles-v0\nv_max: '1e0'\n",
    "controller.yaml": (Path(__file__).parents[1] / "stored" / "controller_v1.yaml").read_text(),
    "robot.yaml": (Path(__file__).parents[1] / "stored" / "robot_v1.yaml").read_text(),
    "physics.yaml": "version: 1\nenv: DiffDriveStaticObstacles-v0\nphysics: bulet\n",
    "no-id.yaml": "version: 1\npeople: 2\n",
    "no-id-typo.yaml": "version: 1\npeople: 2\nmap_sed: 1\n",
    "no-id-range.yaml": "version: 1\nmass_scale: -1\n",
    "imports.yaml": "version: 1\nenv: this:Zen-v0\n",
    "predictor.yaml": "version: 1\nmethod: predictive\noptions: {predictor: kalmann}\n",
    "typo.yaml": "version: 1\nmethod: da\noptions: {horizn: 3}\n",
}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("tracks.txt", {"agents": 2, "samples": 5, "duration_s": 1.0, "median_speed": 1.0}),
        ("tracks.txt", {"bounds": [2, 3, 5, 5.5]}),
        ("heavy", {"kind": "robot", "model": "diff-drive", "max_torque": 2.5}),
        ("robot.yaml", {"model": "car", "wheelbase": 0.4, "v_reverse": 0.5}),
        ("husky", {"drive": "skid-steer", "track": 0.5708, "mass": 44.003, "steering": []}),
        ("map.yaml", {"occupied": 1, "free": 4, "unknown": 1, "bounds": [1, 2, 2.5, 3]}),
        ("post.world", {"obstacles": 1, "bounds": [-1, -1, 1, 1]}),
        ("scenario.yaml", {"options": {"v_max": 1.0}, "obstacles": 10}),
        ("no-id.yaml", {"env": None, "options": {"people": 2}}),
        ("controller.yaml", {"options": {"horizon": 20, "margin": 0.1, "solver": "sqp"}}),
    ],
)
def test_json_holds_what_the_reader_understood(capsys, name, expected):
    assert main(["inspect", name, "--json", "--fps", "20"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert {key: facts[key] for key in expected} == expected


def test_warnings_go_beside_the_result(capsys):
    assert main(["inspect", "tracks.txt", "--fps", "25"]) == 0
    out, err = capsys.readouterr()
    assert ["agents", "2"] in [line.split() for line in out.splitlines()]
    assert "skipped 1 rows" in err


@pytest.mark.parametrize("name", ["tracks.txt", "map.yaml", "scenario.yaml"])
def test_a_drawing_is_saved(name):
    assert main(["inspect", name, "--fps=25", "--draw", "out/picture.png"]) == 0
    assert np.asarray(Image.open("out/picture.png").convert("L")).std() > 5


def test_a_drawing_does_not_replace_the_maps_image(capsys):
    Image.open("map.pgm").save("map.png")
    Path("map.yaml").write_text(FILES["map.yaml"].replace(".pgm", ".png"))
    assert main(["inspect", "map.yaml", "--draw", "map.png"]) == 2
    assert "the map's own image" in capsys.readouterr().err
    assert Image.open("map.png").size == (3, 2)


def test_a_drawing_can_be_a_jpeg_or_a_pdf_that_publishers_take():
    assert main(["inspect", "map.yaml", "--draw", "map.JPG"]) == 0
    assert Image.open("map.JPG").format == "JPEG"
    assert main(["inspect", "map.yaml", "--draw", "map.pdf"]) == 0
    content = Path("map.pdf").read_bytes()
    assert (b"/FontFile2" in content, b"/Type3" in content) == (True, False)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["gone.txt"], "no such file"),
        (["map.pgm"], "YAML"),
        (["physics.yaml"], "did you mean 'pybullet'"),
        (["no-id-typo.yaml"], "did you mean 'map_seed'"),
        (["no-id-range.yaml"], "mass_scale=-1"),
        (["imports.yaml"], "a file cannot import a module"),
        (["predictor.yaml"], "did you mean 'kalman'"),
        (["typo.yaml"], "did you mean 'horizon'"),
        (["tracks.txt", "--fps", "0"], "fps must be a positive number"),
        (["map.yaml", "--draw", "map.gif"], ".png"),
        (["controller.yaml", "--draw", "a.png"], "nothing to draw"),
    ],
)
def test_a_mistake_is_one_line_and_exit_code_2(capsys, arguments, cause):
    assert main(["inspect", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
