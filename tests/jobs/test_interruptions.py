"""`mpcnav compare` as a process that is stopped from outside."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

from mpcnav_gym import load_results

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@pytest.fixture
def launch(workdir, short):
    started = []

    def start(policy, episodes, workers):
        command = [sys.executable, "-m", "mpcnav_gym", "compare", "--out", "out", "--no-report"]
        command += ["--env", "DiffDriveStaticObstacles-v0", "--policy", policy]
        command += [f"--env-option={name}={value}" for name, value in short.items()]
        command += [f"--episodes={episodes}", f"--workers={workers}"]
        process = subprocess.Popen(
            command,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            # A test run that was started in the background ignores Ctrl-C, and so would this.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.communicate()


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def finished():
    journal = Path("out/journal.jsonl")
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def workers():
    return [int(note.name.split("-")[0]) for note in Path().glob("notes/*")]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_ctrl_c_ends_a_run_at_once_with_no_worker_or_error_left(launch):
    process = launch("simple_policies:Noted:pause=60", 4, workers=2)
    wait_until(lambda: len(workers()) == 2)
    os.killpg(process.pid, signal.SIGINT)
    # Far less than the pause, so nothing waited for an episode, and enough for a loaded machine.
    assert process.wait(timeout=20) == 130
    assert not any(map(is_running, workers()))
    assert "Traceback" not in process.stderr.read()
    assert load_results("out").episodes.empty


def test_ctrl_c_while_a_worker_starts_shows_no_traceback(launch):
    process = launch("simple_policies:Noted:pause=60", 1, workers=1)
    parent, found = psutil.Process(process.pid), []

    def worker_is_importing():
        with suppress(psutil.NoSuchProcess):
            found[:] = [one for one in parent.children() if "--pipe" in one.cmdline()]
        return found and any("numpy" in part.path for part in found[0].memory_maps())

    wait_until(worker_is_importing)
    parent.suspend()  # Or it might end the worker before that can print.
    os.killpg(process.pid, signal.SIGINT)
    time.sleep(0.3)
    parent.resume()
    assert process.wait(timeout=20) == 130
    assert not is_running(found[0].pid)
    assert "Traceback" not in process.stderr.read()


def test_a_run_killed_midway_leaves_no_worker_and_ends_like_one_that_was_not(
    launch, quick, untimed
):
    policy = "simple_policies:Noted"
    process = launch(policy, 30, workers=1)
    wait_until(finished)
    process.kill()
    process.wait()
    wait_until(lambda: not any(map(is_running, workers())), seconds=10)
    kept = load_results("out")
    assert "unfinished" in kept.title
    resumed = quick(policy, 30, out="out")
    assert resumed.episodes.head(len(kept.episodes)).equals(kept.episodes)
    pd.testing.assert_frame_equal(untimed(resumed), untimed(quick(policy, 30)), check_exact=True)
    assert pd.read_csv("out/episodes.csv").seed.tolist() == list(range(30))


def test_a_folder_grown_in_three_steps_and_a_kill_equals_one_made_at_once(launch, quick, untimed):
    a, b = "simple_policies:Counted", "simple_policies:Counted:speed=0.8"
    quick(a, 2, out="out")
    Path("hold").touch()
    process = launch(a, 5, workers=1)
    wait_until(lambda: finished() == 3 and "1.2 3" in Path("runs.log").read_text())
    process.kill()
    process.wait()
    Path("hold").unlink()
    grown = quick([a, b], 5, out="out")
    assert finished() == 10

    whole = quick([a, b], 5, out="whole")
    pd.testing.assert_frame_equal(untimed(grown), untimed(whole), check_exact=True)
    tables = [
        pd.read_csv(f"{name}/episodes.csv")[untimed(whole).columns] for name in ("out", "whole")
    ]
    pd.testing.assert_frame_equal(*tables)
    assert (grown.title, grown.run["policies"]) == (whole.title, whole.run["policies"])
    assert sorted(os.listdir("out/data")) == sorted(os.listdir("whole/data"))  # noqa: PTH208
    for label, seed in whole.episodes[["policy", "seed"]].values:
        assert (grown.trajectory(label, seed).states == whole.trajectory(label, seed).states).all()


def test_ctrl_c_is_no_outcome_even_if_a_solver_disguises_it(quick):
    class Interrupted:
        def predict(self, obs):
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise RuntimeError("the solver failed") from None

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            quick(Interrupted(), out="out")
    finally:
        signal.signal(signal.SIGINT, before)
    assert load_results("out").episodes.empty


def test_a_policy_that_hangs_in_c_loses_that_episode_only(quick):
    with pytest.warns(UserWarning, match=r"seed 1: .* timeout of 2 s \(at simple_policies.py:\d+"):
        results = quick(
            "simple_policies:Faulty:how=hang", 3, {"time_limit": 0.3}, episode_timeout=2
        )
    assert results.episodes.outcome.tolist() == ["timeout", "error", "timeout"]
