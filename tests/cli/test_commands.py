import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

from mpcnav_gym.cli import arguments
from mpcnav_gym.cli.main import COMMANDS, main
from mpcnav_gym.cli.option_help import where_it_belongs
from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.envs.registration import ENV_IDS
from mpcnav_gym.formats.named.catalogue import BARN_TEST_SET, DATASETS
from mpcnav_gym.formats.named.shipped import shipped_files
from mpcnav_gym.papers import tarantos

BRIEF = "--env-option physics=analytic --env-option time_limit=1"


@pytest.fixture
def mpcnav(tmp_path, monkeypatch, capfd):
    """Run a command line; give its exit code, output and errors. Only `--workers` starts any."""

    def add_execution(parser, add=arguments.add_execution):
        add(parser)
        parser.set_defaults(workers=None)

    monkeypatch.setattr(arguments, "add_execution", add_execution)
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capfd.readouterr())


def test_compare_then_report_then_replay(mpcnav, tmp_path):
    line = f"compare {BRIEF} --policy blind --policy mine=blind:margin=0.1 --episodes 2"
    code, out, err = mpcnav(f"{line} --workers 1")
    assert (code, err) == (0, "")
    assert "blind and mine never succeed" in out
    [folder] = (tmp_path / "results").iterdir()
    assert f"Report: {folder / 'report.html'}" in out
    assert "4 of 4 already done" in mpcnav(f"{line} --no-report")[2]
    assert mpcnav(f"report {folder} --format latex")[1] == (folder / "tables.tex").read_text()
    assert mpcnav(f"replay {folder} --seed 1 --policy mine --size 100 --out a/b.gif")[0] == 0
    assert Image.open("a/b.gif").width == 100
    assert "did you mean 'mine'" in mpcnav(f"replay {folder} --seed 1 --policy min")[2]
    assert "no episode with seed 7" in mpcnav(f"replay {folder} --seed 7")[2]


def test_run_saves_policies_side_by_side_in_real_time(mpcnav):
    code, out, _ = mpcnav(f"run {BRIEF} --policy blind --policy db --size 200")
    assert code == 0
    assert "db: timeout after 1.02 s" in out
    with Image.open("episode.gif") as film:
        first, length = np.array(film.convert("RGB")), 0
        for frame in range(film.n_frames):
            film.seek(frame)
            length += film.info["duration"]
        assert first.shape[1] == 406
        assert (first != np.array(film.convert("RGB"))).any()
    assert length == pytest.approx(2000, abs=200)


def test_run_saves_figures_and_single_frames(mpcnav):
    line = f"run {BRIEF} --policy blind"
    assert mpcnav(f"{line} --out a/paths.png")[0] == 0
    assert Image.open("a/paths.png").width == 3.4 * 300
    assert mpcnav(f"{line} --at 0.5 9 --out moments.PDF")[0] == 0
    assert Path("moments.PDF").read_bytes().startswith(b"%PDF")
    assert mpcnav(f"{line} --at 0 5 9 --view camera --size 100 --out frames.png")[0] == 0
    frames = np.array(Image.open("frames.png"))
    first, second, third = (frames[:, left : left + 100] for left in (0, 106, 212))
    assert (first != second).any()
    assert (second == third).all()


def test_run_saves_a_flight_as_a_video(mpcnav):
    line = f"run {BRIEF} --env CrazyflieProjectile-v0 --policy blind --size 101 --out a.mp4"
    assert mpcnav(line)[0] == 0
    assert imageio_ffmpeg.count_frames_and_secs("a.mp4")[1] == pytest.approx(2, abs=0.3)


def test_list_names_everything_and_shows_options(mpcnav):
    words = mpcnav("list")[1].split()
    assert set(words) >= {*ENV_IDS, *CONTROLLERS}
    for name in [*ENV_IDS, *CONTROLLERS]:
        code, out, _ = mpcnav(f"list {name}")
        assert (code, "PydanticUndefined" in out) == (0, False)
    assert "horizon 30 The number of stages." in " ".join(mpcnav("list da")[1].split())
    assert "guided" not in mpcnav("list envs")[1]


def test_list_names_the_shipped_files_and_the_public_data(mpcnav):
    words = set(mpcnav("list")[1].replace(",", " ").split())
    assert words >= {*shipped_files("envs"), *shipped_files("controllers"), "crossing", "da-delay"}
    assert words >= {*DATASETS.keys() - BARN_TEST_SET.keys(), "barn-0", "barn-294"}
    assert "--env crossing A fixed layout." in " ".join(mpcnav("list files")[1].split())
    assert "crossing" not in mpcnav("list data")[1]
    assert "`mpcnav inspect eth`" in mpcnav("list eth")[2]


def test_a_misplaced_option_tells_mpcs_from_other_controllers(monkeypatch):
    class Reactive:
        options_type = SimpleNamespace(model_fields={"margin": None, "gain": None})

    monkeypatch.setitem(CONTROLLERS, "reactive", SimpleNamespace(load=lambda: Reactive))
    assert "of every MPC policy (" in where_it_belongs("solver")
    assert re.search(r"of every MPC policy, [^(]*reactive \(", where_it_belongs("margin"))
    assert "MPC" not in where_it_belongs("gain")


def test_reproduce_prints_the_papers_table_beside_ours(mpcnav, tmp_path, monkeypatch):
    monkeypatch.setattr(tarantos, "SPEEDS", (1.2,))
    code, out, _ = mpcnav(f"reproduce tarantos --only dynamic --episodes 2 {BRIEF}")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert code == 0
    assert "1.2 DB as printed 25 40.0 [23.4, 59.3] – 24.4 20.8 2010" in lines
    for form in ("the paper's", "our tuning"):
        assert sum(f"{form} 2 0.0 [0.0, 65.8]" in line for line in lines) == 2
    assert "40.0 [23.4, 59.3]" in (tmp_path / "results/tarantos/dynamic.md").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compair", "did you mean 'compare'"),
        ("compare", "--policy"),
        ("compare --polcy da", "did you mean '--policy'"),
        ("compare --policy blnd", "did you mean 'blind'"),
        ("compare --policy da:horizon=-3", "horizon"),
        ("compare --policy da --env DiffDriveDynamic", "'DiffDriveDynamicObstacles-v0'"),
        ("compare --policy da --env-option vmax=1", "did you mean 'v_max'"),
        ("compare --policy da --env-option v_max=-1", "v_max"),
        ("compare --policy da --env-option v_max", "NAME=VALUE"),
        ("compare --policy da --episodes 0", "episodes"),
        ("compare --policy da --episodes many", "episodes"),
        ("compare --policy da --workers 0", "workers"),
        ("compare --policy da --env DiffDriveCrowd-v0 --env-option tracks=bad.txt", "line 2"),
        ("compare --policy blind --out bad.txt", "is a file"),
        ("compare --policy da --env-option horizon=20", "--policy db:horizon=VALUE"),
        ("compare --policy da --horizon 20", "--policy db:horizon=VALUE"),
        ("compare --policy db:steepness=3", "an option of da, da-v"),
        ("compare --policy da:v_max=1", "--env-option v_max=VALUE"),
        ("compare --policy da --env-option map=a.yaml", "an option of DiffDriveMap-v0"),
        ("compare --policy da --env-option seed=3", "give it as --seed"),
        ("compare --policy db dda", "did you mean 'da'"),
        ("compare --policy da --env-option v_max=1,fysics=analytic", "did you mean 'physics'"),
        ("compare --policy da --env CartPole-v1", "not an mpcnav-gym env"),
        ("plan --env CartPole-v1 --env-option v_max=1", "cannot make CartPole-v1"),
        ("compare --policy da --sweep vmax=1,2", "did you mean 'v_max'"),
        ("compare --policy db --sweep steepness=1,2", "an option of da, da-v"),
        ("compare --policy dda --sweep horizon=10,20", "did you mean 'da'"),
        ("compare --policy da --sweep seed=1,2", "give it as --seed"),
        ("compare --policy da --sweep v_max", "NAME=A,B"),
        ("compare --policy da --sweep v_max=1,1", "twice"),
        ("compare --policy blind --sweep v_max=1,-1", "v_max=-1"),
        ("compare --policy da:horizon=9 --sweep horizon=10,20", "horizon is swept"),
        ("compare --policy da --sweep v_max=1,2 --env-option v_max=1", "v_max is swept"),
        ("compare --policy da --episode-timeout 0", "episode_timeout"),
        ("compare bad.txt --policy da", "cannot be combined with --policy"),
        ("tune --policy da --search margn", "did you mean 'margin'"),
        ("tune --policy da --search margin=-1:1", "margin=-1"),
        ("tune --policy da --search margin=1:0", "must rise"),
        ("tune --policy da --search delay", "give its range"),
        ("tune --policy da --seed 0", "tuning seeds start at 1000000"),
        ("tune --policy da --budget 30 --episodes 20", "no room for two blocks"),
        ("tune --policy da --out bad.txt", "must end in .yaml"),
        ("compare --policy mine.py", "module:factory"),
        ("compare --policy mine.py:Policy", "without .py: mine:Policy"),
        ("run --policy da --out film.avi", ".gif, .mp4, .png, .pdf or .svg"),
        ("run --policy da --at 2", "--at makes a figure"),
        ("run --policy da --at -1 --out a.pdf", "from 0 s up"),
        ("run --policy da --view camera --out a.pdf", "save a .png"),
        ("run --policy missing.zip --out bad.txt/a.gif", "cannot write bad.txt/a.gif"),
        ("run --policy missing.zip --out bad.txt/a.png", "cannot write bad.txt/a.png"),
        ("plan --env Missing-v0 --out bad.txt/a.csv", "cannot write bad.txt/a.csv"),
        ("plan --env Missing-v0 --draw bad.txt/a.png", "cannot write bad.txt/a.png"),
        ("inspect missing.txt --draw bad.txt/a.png", "cannot write bad.txt/a.png"),
        ("train missing --out bad.txt/a.safetensors", "cannot write bad.txt/a.safetensors"),
        ("train dense --out bad.txt/a.safetensors", "cannot write bad.txt/a.safetensors"),
        ("compare-starts missing --out bad.txt/a", "cannot write bad.txt/a"),
        ("compare-starts dense --out bad.txt", "is a file"),
        ("reproduce lindqvist --only classifier --out bad.txt/a", "cannot write bad.txt/a"),
        ("report nowhere", "holds no results"),
        ("reproduce tarantoss", "did you mean 'tarantos'"),
        ("reproduce tarantos --only statik", "did you mean 'static'"),
        ("reproduce tarantos --policy da", "runs its own methods"),
        ("list dv", "did you mean"),
    ],
)
def test_a_mistake_is_one_line_and_exit_code_2(mpcnav, tmp_path, line, message):
    (tmp_path / "bad.txt").write_text("0 1 2.0 3.0\n10 1 oops 3.0\n20 1 2.0 3.0\n")
    code, out, err = mpcnav(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert [path.name for path in tmp_path.iterdir()] == ["bad.txt"]


@pytest.mark.parametrize(
    ("flag", "content", "message"),
    [
        ("--policy", "version: 1\nenv: DiffDriveCrowd-v0", "is a scenario file"),
        ("--env", "version: 1\nmethod: da", "is a controller file"),
        ("--env", "image: office.pgm\nresolution: 0.05", "is a map"),
    ],
)
def test_a_file_of_another_kind_is_recognised(mpcnav, tmp_path, flag, content, message):
    (tmp_path / "a.yaml").write_text(content)
    assert message in mpcnav(f"compare --policy blind {flag} a.yaml")[2]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(mpcnav, capfd, command):
    assert command in mpcnav("")[1]
    for line in (f"{command} --help", f"help {command}"):
        with pytest.raises(SystemExit, match="0"):
            mpcnav(line)
        assert f"usage: mpcnav {command}" in capfd.readouterr().out


def test_help_loads_no_heavy_library():
    code = (
        "import sys, contextlib; from mpcnav_gym.cli.main import main\n"
        "with contextlib.suppress(SystemExit): main(['compare', '--help'])\n"
        "assert not {'casadi', 'pybullet', 'pandas', 'matplotlib', 'torch'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def test_the_default_folder_grows_with_the_command(mpcnav, tmp_path):
    line = f"compare {BRIEF} --no-report --policy blind"
    mpcnav(f"{line} --episodes 1")
    assert "1 of 4 already done" in mpcnav(f"{line} db --episodes 2")[2]
    assert len(list(tmp_path.glob("results/*"))) == 1
    assert "already done" not in mpcnav(f"{line} --episodes 2")[2]


def test_a_repeated_env_is_a_sweep_or_else_a_warning(mpcnav):
    envs = f"{BRIEF} --policy blind --env DiffDriveCrowd-v0 --env CrazyflieProjectile-v0"
    out = mpcnav(f"compare {envs} --episodes 1 --out both --no-report")[1]
    # The crowd has a row among people too.
    assert (out.count("DiffDriveCrowd-v0"), out.count("CrazyflieProjectile-v0")) == (3, 2)
    assert "effort (SI)" in out
    assert "take one of its comparisons" in mpcnav("replay both --seed 0")[2]
    assert "ignores DiffDriveCrowd-v0" in mpcnav(f"run {envs} --size 40")[2]


def test_one_flag_takes_several_policies_or_options(mpcnav, tmp_path):
    options = "goal=5,5,time_limit=0.1,physics=analytic"
    _, out, _ = mpcnav(
        f"compare --policy blind db --env-option {options} --episodes 1 --out a --no-report"
    )
    assert "goal=[5,5], time_limit=0.1, physics=analytic" in out
    assert "blind and db never succeed" in out
    assert "a report needs a folder" in mpcnav("report a --out a/run.json")[2]
