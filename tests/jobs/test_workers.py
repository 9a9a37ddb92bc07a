"""Worker processes that die, hang, warn or fail."""

import multiprocessing
import pickle
import re
import subprocess
import sys
import time
from pathlib import Path

import cloudpickle
import psutil
import pytest

from mpcnav_gym import InputError
from mpcnav_gym.evaluation.contenders import contenders_of
from mpcnav_gym.evaluation.episode_job import EnvRecipe, EpisodeJob
from mpcnav_gym.jobs.workers import remote


def test_an_item_is_lost_only_if_it_kills_its_worker_twice(run_lines):
    once, twice = run_lines("if attempt == 1: os._exit(137)", "os._exit(3)", workers=1)
    assert (once["attempts"], "error" in once) == (2, False)
    assert twice == {"error": "the worker died (exit code 3) in both attempts", "attempts": 2}


def test_a_timeout_can_be_restarted_and_ends_a_hang_with_the_processes_that_it_started(run_lines):
    slow = "for _ in range(3): restart_timeout(); time.sleep(0.4)"
    restarted, hung = run_lines(slow, "os.system('echo $$ > pid; sleep 600')", episode_timeout=1)
    assert "error" not in restarted
    assert re.fullmatch(r".* episode timeout of 1 s \(at scripted.py:\d+\)", hung["error"])
    assert (hung["attempts"], hung["timeout_s"]) == (1, 1)
    shell, deadline = int(Path("pid").read_text()), time.monotonic() + 10
    while any(
        p.pid == shell and p.info["status"] != "zombie" for p in psutil.process_iter(["status"])
    ):
        assert time.monotonic() < deadline


def test_workers_that_die_as_they_start_end_the_run(run_lines):
    with pytest.raises(InputError, match=r"workers die as they start \(exit code 4\)"):
        run_lines("pass", starting="os._exit(4)", workers=1)


def test_a_daemon_can_have_workers_and_sees_their_warnings_once_and_their_errors(
    run_lines, monkeypatch
):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    warn = "warnings.simplefilter('always'); warnings.warn('careful')"
    with pytest.warns() as caught, pytest.raises(InputError, match="failed: ZeroDivisionError"):
        run_lines(warn, warn, "1 / 0", workers=1)
    assert [str(warning.message) for warning in caught] == ["careful"]
    assert multiprocessing.current_process().daemon


def test_a_script_needs_no_main_guard_and_keeps_its_standard_output(run_lines):
    Path("script.py").write_text(
        "from scripted import *\n"
        "from mpcnav_gym.jobs.runner import Execution, run_job\n"
        "from mpcnav_gym.jobs.store import Store\n"
        "print('script')\n"
        "run_job(Scripted('print(7)'), Store(Path('out'), {}, []), Execution(workers=1))\n"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "script\n", "7\n")


def test_a_users_package_runs_on_a_machine_that_lacks_it(workdir, monkeypatch, short):
    Path("lab/parts").mkdir(parents=True)
    Path("lab/parts/gains.py").write_text("GAIN = 1.0")
    Path("lab/act.py").write_text("from .parts import gains\ndef act(obs): return [gains.GAIN] * 2")
    env = EnvRecipe("DiffDriveStaticObstacles-v0", short | {"time_limit": 0.2})
    job = EpisodeJob(env, contenders_of("lab.act:act"), range(1))
    payload = pickle.dumps((cloudpickle.dumps(job), job.files, job.files.pack()))
    monkeypatch.chdir(workdir.parent)
    workdir.rename(workdir.with_name("gone"))
    for name in [name for name in sys.modules if name.partition(".")[0] == "lab"]:
        del sys.modules[name]
    try:
        record, _ = remote.run_item("here", "job", payload, 0, None)
    finally:
        remote.release()
    assert record.row["path_m"] > 0
    assert "lab" not in sys.modules
