"""Every download here comes from a server of the test's own, on 127.0.0.1."""

import csv
import hashlib
import http.server
import io
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from mpcnav_gym import InputError, load_results
from mpcnav_gym.cli.main import main
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.formats.named import catalogue, download, public_data
from mpcnav_gym.formats.text import FileWarning
from mpcnav_gym.jobs.named_files import NamedFiles
from mpcnav_gym.papers.study import Study

ETH = "/abduallahmohamed/Social-STGCNN/333d3a57b4d2705e129b21aefefa09c79b2b9ae1/datasets/raw"
WALK = "".join(f"{6 * k} 1 {0.5 * k} 20\n" for k in range(60)).encode()
WORLD = b"""<sdf version="1.6"><model name="post"><static>1</static><pose>0 8 0.5 0 0 0</pose>
<link><collision><geometry><box><size>1 1 1</size></box></geometry></collision></link>
</model></sdf>"""
ROOM = b"image: depot.pgm\nresolution: 5\norigin: [0, 0, 0]\nnegate: 0\n"
ROOM += b"occupied_thresh: 0.65\nfree_thresh: 0.196\n"
TRIP = {"physics": "analytic", "start": (2, 2, 0), "goal": (8, 2), "time_limit": 0.2}


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        content = self.server.files.get(self.path)
        self.send_response(404 if content is None else 200)
        self.send_header("Content-Length", str(len(content or b"") + self.server.withheld))
        self.end_headers()
        self.wfile.write(content or b"")

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def data(workdir, tmp_path, monkeypatch):
    """An empty data folder, in a process that has given no credit yet."""
    monkeypatch.setenv("MPCNAV_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(public_data, "_credited", set())
    monkeypatch.setattr(public_data, "_local_copies", {})
    return tmp_path / "cache" / "data"


@pytest.fixture
def server(monkeypatch):
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as mirror:
        mirror.files, mirror.asked, mirror.withheld = {}, [], 0
        threading.Thread(target=mirror.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("MPCNAV_MIRROR", f"http://127.0.0.1:{mirror.server_port}/")
        yield mirror
        mirror.shutdown()


@pytest.fixture
def stand_ins(monkeypatch):
    """Small files in place of the published ones, with the checksums to match."""
    path = io.BytesIO()
    np.save(path, np.array([[15, 0], [15, 30]]))
    files = {"biwi_eth.txt": WALK, "depot.yaml": ROOM, "depot.pgm": b"P2 2 1 255 254 254\n"}
    for number in range(0, 300, 6):
        files |= {f"world_{number}.world": WORLD, f"path_{number}.npy": path.getvalue()}
    sums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    monkeypatch.setattr(catalogue, "_checksums", lambda: sums)
    return files


@pytest.fixture
def mirror(server, stand_ins):
    server.files = {f"/{name}": content for name, content in stand_ins.items()}
    return server


def crowd(**options):
    return make_env("DiffDriveCrowd-v0", **{"tracks": "eth"} | TRIP | options).unwrapped


def test_a_name_is_fetched_once_with_its_rate_and_its_credit(server, stand_ins, data, capfd):
    server.files = {f"{ETH}/all_data/biwi_eth.txt": WALK}
    public_data.fetch("eth")
    env = crowd()
    env.reset(seed=0)
    assert env.snapshot().obstacles.velocities[0] == pytest.approx([1.25, 0], abs=0.02)
    assert (env.options.tracks, env.options.fps) == ("eth", 15)
    assert server.asked == list(server.files)
    out, err = capfd.readouterr()
    assert (out, err.count("\n"), err.count("Pellegrini")) == ("", 1, 1)
    with pytest.warns(FileWarning, match="fps=20 is used, although it was recorded at 15"):
        assert crowd(fps=20).options.fps == 20


@pytest.mark.skipif(os.name != "posix", reason="needs permission bits")
def test_a_cached_file_follows_the_umask(mirror):
    before = os.umask(0o002)
    try:
        (file,) = public_data.fetch("eth")
    finally:
        os.umask(before)
    assert file.stat().st_mode & 0o777 == 0o664


def test_names_work_in_scenario_files_and_in_inspect(mirror, capsys):
    Path("scenes").mkdir()
    Path("scenes/a.yaml").write_text("version: 1\nenv: DiffDriveMap-v0\nmap: depot\n")
    assert make_env("scenes/a.yaml", **TRIP).unwrapped.task.map.bounds == (0, 0, 10, 5)
    assert main(["inspect", "eth"]) == main(["inspect", "barn-12"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["fps", "15"] in lines
    assert ["boxes", "1"] in lines


def test_a_file_of_the_users_wins_over_a_name_and_a_folder_does_not(mirror):
    Path("eth").write_bytes(b"# fps: 16\n" + WALK)
    assert (crowd().options.fps, mirror.asked) == (16, [])
    Path("depot").mkdir()
    assert make_env("DiffDriveMap-v0", map="depot", **TRIP).unwrapped.task.map.resolution == 5


def test_files_placed_by_hand_work_offline_and_a_wrong_one_is_left_alone(stand_ins, data):
    data.mkdir(parents=True)
    (data / "biwi_eth.txt").write_bytes(WALK)
    assert crowd().options.fps == 15
    (data / "biwi_eth.txt").write_bytes(WALK[:-3])
    with pytest.raises(InputError, match=r"biwi_eth\.txt has the wrong checksum"):
        crowd()
    assert (data / "biwi_eth.txt").read_bytes() == WALK[:-3]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("altered", "wrong checksum"),
        ("missing", "answered 404"),
        ("cut short", "connection failed"),
        ("offline", "no network"),
        ("no address", "MPCNAV_MIRROR must be an address"),
    ],
)
def test_a_failed_download_is_one_line_and_loses_nothing(
    request, monkeypatch, stand_ins, data, capfd, fault, cause
):
    data.mkdir(parents=True)
    (data / "depot.yaml").write_bytes(ROOM)
    if fault == "no address":
        monkeypatch.setenv("MPCNAV_MIRROR", "some/folder")
    elif fault != "offline":
        server = request.getfixturevalue("server")
        server.files = {} if fault == "missing" else {"/depot.pgm": b"P2 1 1 255 254\n"}
        server.withheld = 9 * (fault == "cut short")
    command = ["compare", "--env", "DiffDriveMap-v0", "--env-option", "map=depot"]
    assert main([*command, "--policy", "blind", "--out", "out"]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line
    assert {file.name for file in data.iterdir()} == {"depot.yaml"}
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("option", "name", "cause"),
    [
        ("tracks", "zara1", "did you mean 'zara01'"),
        ("tracks", "depot", "give that name as map="),
        ("map", "barn-13", "barn-0, barn-6, …, barn-294"),
    ],
)
def test_an_unknown_name_gets_the_valid_ones(option, name, cause):
    with pytest.raises(InputError, match=cause):
        public_data.find_file(option, name)


def test_a_remote_worker_needs_neither_the_cache_nor_the_network(mirror, monkeypatch, tmp_path):
    files = NamedFiles({"tracks": "eth"})
    contents = files.pack()
    mirror.files.clear()
    monkeypatch.setenv("MPCNAV_CACHE", str(tmp_path / "elsewhere"))
    locate = files.unpack(contents, tmp_path / "worker")
    assert crowd(**locate({"tracks": "eth"})).options.fps == 15


def test_barn_without_a_folder_is_the_public_test_set(mirror, capsys):
    assert [world.number for world in public_data.fetch_barn_worlds().values()] == [
        *range(0, 300, 6)
    ]
    assert capsys.readouterr().err.count("Perille") == 1
    del mirror.files["/world_294.world"]
    (download.data_folder() / "world_294.world").unlink()
    assert main(["reproduce", "barn"]) == 2
    assert "world_294.world" in capsys.readouterr().err
    choices = {"data": Path("barn-0,barn-12"), "env_options": {"time_limit": 0.2}}
    study = Study(Path("out"), policies=["simple_policies:Constant"], **choices)
    by_world, _ = study.reproduce("barn")
    assert [row[0] for row in by_world.rows] == ["0", "12"]
    assert load_results("out/world_12").env.options["map"] == "barn-12"


def test_every_name_has_its_checksums():
    paths = [path for dataset in catalogue.DATASETS.values() for path in dataset.paths]
    paths += [f"path_{number}.npy" for number in catalogue.BARN_TEST_SET.values()]
    assert len({catalogue.checksum(path) for path in paths}) == len(paths)


def test_the_table_agrees_with_the_published_list(data_dir):
    with (data_dir / "sources.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert {row["name"] for row in rows} == set(catalogue.DATASETS)
    for row in rows:
        source = catalogue.DATASETS[row["name"]].source
        assert (source.repository, source.commit) == (row["repository"], row["commit"])
        path = str(Path(row["path"]).relative_to(source.folder))
        assert path in catalogue.DATASETS[row["name"]].paths or path.startswith("path_files")
        assert catalogue.checksum(path) == row["sha256"]


def test_local_workers_repeat_neither_the_download_nor_the_credit(server, data_dir):
    file = data_dir / "pedestrians" / "biwi_eth.txt"
    server.files = {f"{ETH}/all_data/biwi_eth.txt": file.read_bytes()}
    command = [sys.executable, "-m", "mpcnav_gym", "compare", "--env", "DiffDriveCrowd-v0"]
    command += ["--env-option", "tracks=eth,physics=analytic,time_limit=0.2", "--episodes", "2"]
    command += ["--policy", "simple_policies:Straight", "--workers", "2"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (done.stderr.count("Pellegrini"), len(server.asked)) == (1, 1)
    assert "warning" not in done.stderr
