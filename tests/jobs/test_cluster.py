"""A real Dask scheduler with two worker processes, on 127.0.0.1 and in a folder of their own."""

import os
import socket
import subprocess
import sys
import tempfile
import time

import pandas as pd
import pytest

from mpcnav_gym import InputError
from mpcnav_gym.jobs.workers import cluster as ours

distributed = pytest.importorskip("distributed")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Give a client. Nannies replace the workers that die, which are daemon processes."""
    folder, processes = tmp_path_factory.mktemp("cluster"), []
    contact = str(folder / "scheduler.json")
    # Dask gives up on an item at the first death of its worker, not the fourth.
    env = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}

    def start(role, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOCAL, *flags]
        command += ["--scheduler-file", contact]
        processes.append(subprocess.Popen(command, cwd=folder, env=env, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        start("worker", "--nworkers", "2", "--nthreads", "1")
        with distributed.Client(scheduler_file=contact, timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
            yield client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_worker_with_another_release_is_refused_by_name(cluster, quick, workdir):
    client = cluster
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
    client = cluster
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
    client = cluster

    def set_temporary_folder(name):
        tempfile.tempdir = name

    client.run(set_temporary_folder, "/no/such/folder")
    try:
        with pytest.raises(InputError, match=r"the worker at \S+ failed: FileNotFoundError"):
            quick("simple_policies:Straight", scheduler=client.scheduler.address)
    finally:
        client.run(set_temporary_folder, None)


def test_files_and_the_present_code_travel_with_a_sweep(cluster, quick, untimed, workdir):
    (workdir / "world.yaml").write_text("version: 1\nv_max: 0.1\n")
    for push in (0.5, 1.0):
        (workdir / "pusher.py").write_text(f"def act(obs, gain=1): return [gain * {push}] * 2")
        call = ("pusher:act", 1, {"scenario": "world.yaml", "time_limit": 0.3})
        sweep = {"mass_scale": [1, 2], "gain": [0.5, 1]}
        remote = quick(*call, sweep=sweep, scheduler=cluster.scheduler.address, out="out")
        pd.testing.assert_frame_equal(
            untimed(remote), untimed(quick(*call, sweep=sweep)), check_exact=True
        )


def test_two_items_run_on_two_workers_at_once(cluster, run_lines):
    meet = "while len(list(self.folder.glob('attempts-*'))) < 2: time.sleep(0.01)"
    rows = run_lines(meet, meet, scheduler=cluster.scheduler.address, episode_timeout=60)
    assert {row["parent"] for row in rows} == set(cluster.run(os.getpid).values())


def test_crashes_and_hangs_are_handled_as_locally_and_cost_no_worker(cluster, run_lines):
    workers = cluster.run(os.getpid)
    once, twice, hung = run_lines(
        "if attempt == 1: os._exit(1)",
        "os.kill(os.getpid(), signal.SIGKILL)",
        "ctypes.PyDLL(None).sleep(600)",
        scheduler=cluster.scheduler.address,
        episode_timeout=1,
    )
    assert (once["attempts"], "error" in once) == (2, False)
    assert twice == {"error": "the worker died (signal 9) in both attempts", "attempts": 2}
    assert (hung["attempts"], hung["timeout_s"]) == (1, 1)
    assert cluster.run(os.getpid) == workers


@pytest.mark.filterwarnings("ignore:the scheduler has no workers")
def test_a_lost_dask_worker_counts_only_against_an_item_that_takes_another(cluster, run_lines):
    kill = "os.kill(os.getppid(), signal.SIGKILL); time.sleep(60)"
    address = cluster.scheduler.address
    once, deadly, sound = run_lines(f"if attempt == 1: {kill}", kill, "", scheduler=address)
    assert deadly["error"] == "the worker died (each that tried it)"
    assert (once["attempts"], "error" in once) == (2, False)
    assert "error" not in sound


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
