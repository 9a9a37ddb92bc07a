"""A real Dask scheduler with two worker processes, on 127.0.0.1 and in a folder of their own."""

import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import pytest

from mpcnav_gym import InputError
from mpcnav_gym.jobs import cluster as ours

distributed = pytest.importorskip("distributed")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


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
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        with distributed.Client(scheduler_file=contact, timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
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
