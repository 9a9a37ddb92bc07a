"""A real Dask scheduler with three worker processes, on 127.0.0.1 and in a folder of their own."""

import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import pandas as pd
import pytest

from mpcnav_gym import InputError
from mpcnav_gym.jobs.workers import cluster as ours

distributed = pytest.importorskip("distributed")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
pytestmark = pytest.mark.filterwarnings("ignore:a worker's threads")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, processes = tmp_path_factory.mktemp("cluster"), []
    contact = str(folder / "scheduler.json")

    def start(role, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOCAL, *flags]
        command += ["--scheduler-file", contact]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for threads in "112":
            start("worker", "--nthreads", threads, "--no-nanny")
        with distributed.Client(scheduler_file=contact, timeout=90, set_as_default=False) as client:
            client.wait_for_workers(3, timeout=90)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_worker_with_another_release_is_refused_by_name(cluster, quick, workdir):
    client, _ = cluster
    odd = next(iter(client.nthreads()))

    def pose_as(version):
        import mpcnav_gym

        mpcnav_gym.__version__, before = version, mpcnav_gym.__version__
        return before

    true = client.run(pose_as, "0.0.1", workers=[odd])[odd]
    try:
        with pytest.raises(InputError, match=f"{odd} runs mpcnav-gym 0.0.1, and this is {true}"):
            quick("simple_policies:Straight", scheduler=client.scheduler.address, out="out")
    finally:
        client.run(pose_as, true, workers=[odd])
    assert not (workdir / "out").exists()


def test_a_worker_with_another_python_is_refused_by_name(cluster, quick):
    client, _ = cluster
    odd = next(iter(client.nthreads()))

    def pose_as(version):
        sys.version, before = version, sys.version
        return before

    true = client.run(pose_as, "3.99" + sys.version[4:], workers=[odd])[odd]
    try:
        with pytest.raises(InputError, match=rf"{odd} runs Python 3\.99\.\d+, and this is 3"):
            quick("simple_policies:Straight", scheduler=client.scheduler.address)
    finally:
        client.run(pose_as, true, workers=[odd])


def test_a_workers_disk_fault_is_not_taken_for_a_lost_scheduler(cluster, quick):
    client, _ = cluster

    def set_temporary_folder(name):
        tempfile.tempdir = name

    client.run(set_temporary_folder, "/no/such/folder")
    try:
        with pytest.raises(InputError, match=r"the worker at \S+ failed: FileNotFoundError"):
            quick("simple_policies:Straight", scheduler=client.scheduler.address)
    finally:
        client.run(set_temporary_folder, None)


def test_a_hung_episode_ends_on_a_cluster_too(cluster, quick):
    address = cluster[0].scheduler.address
    with pytest.warns(UserWarning, match="episode timeout of 1 s"):
        results = quick(
            "simple_policies:Faulty:how=hang", 1, seed=1, scheduler=address, episode_timeout=1
        )
    assert results.episodes.outcome.tolist() == ["error"]


def test_a_sweep_runs_on_a_cluster_with_the_present_code(cluster, quick, untimed, workdir):
    address, source = cluster[0].scheduler.address, "def act(obs, gain=1): return [gain * {}] * 2"
    for push in (0.5, 1.0):
        (workdir / "pusher.py").write_text(source.format(push))
        call = ("pusher:act", 1, {"time_limit": 0.3})
        sweep = {"mass_scale": [1, 2], "gain": [0.5, 1]}
        remote = quick(*call, sweep=sweep, scheduler=address, out="out")
        pd.testing.assert_frame_equal(untimed(remote), untimed(quick(*call, sweep=sweep)))


def test_a_death_is_blamed_only_on_the_episode_that_caused_it(cluster, quick, monkeypatch):
    """The worker with two threads gets both episodes, and dies once."""
    client, _ = cluster
    policies = {"deadly": "simple_policies:Faulty:how=die"}
    policies["harmless"] = "simple_policies:Straight:pause=0.05"
    shared = {worker: count for worker, count in client.nthreads().items() if count == 2}
    every = distributed.Client.nthreads

    def prefer_the_shared_worker(self):
        return shared if shared.items() <= (present := every(self)).items() else present

    monkeypatch.setattr(distributed.Client, "nthreads", prefer_the_shared_worker)
    with pytest.warns(UserWarning, match=r"died \(signal 9\)"):
        results = quick(policies, 1, {"time_limit": 1}, seed=1, scheduler=client.scheduler.address)
    assert results.episodes.outcome.tolist() == ["error", "timeout"]
    assert list(client.nthreads().values()) == [1, 1]


def test_files_travel_and_a_killed_worker_costs_no_row(cluster, quick, untimed, workdir):
    client, workers = cluster
    (workdir / "world.yaml").write_text("version: 1\nv_max: 1.0\n")
    (workdir / "tuned.yaml").write_text("version: 1\nmethod: db\noptions:\n  margin: 0.1\n")
    call = (["simple_policies:Straight", "tuned.yaml"], 8, {"scenario": "world.yaml"})
    journal, rows_at_the_kill, over = Path("out/journal.jsonl").absolute(), [], threading.Event()

    def kill_midway():
        while not over.wait(0.005):
            if journal.exists() and (rows := journal.read_bytes().count(b"\n")) >= 4:
                workers[0].kill()
                return rows_at_the_kill.append(rows)

    threading.Thread(target=kill_midway).start()
    try:
        remote = quick(*call, scheduler=client.scheduler.address, out="out")
    finally:
        over.set()
    assert rows_at_the_kill[0] < 16 == journal.read_bytes().count(b"\n")
    pd.testing.assert_frame_equal(untimed(remote), untimed(quick(*call)), check_exact=True)


def test_an_unreachable_scheduler_is_a_quick_clear_error(quick, monkeypatch):
    monkeypatch.setattr(ours, "CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # Ours, and not listening.
        address, start = f"tcp://127.0.0.1:{closed.getsockname()[1]}", time.monotonic()
        with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at {address}"):
            quick("simple_policies:Straight", scheduler=address)
    assert time.monotonic() - start < 20
    with pytest.raises(InputError, match="cannot reach"):
        quick("simple_policies:Straight", scheduler="tcp://127.0.0.1:no-port")
