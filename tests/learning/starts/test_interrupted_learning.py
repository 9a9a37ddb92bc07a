"""`collect` and `train` under a kill, a full disk and other workers: the result stays the same."""

import random
import subprocess
import sys
import time

import pytest

import mpcnav_gym
from mpcnav_gym import InputError
from mpcnav_gym.learning.starts.dataset import Dataset

EPISODES = 5
SMALL = {"epochs": 30, "width": 16, "modes": 2}


@pytest.fixture(scope="module")
def whole(record, tmp_path_factory):
    return record(tmp_path_factory.mktemp("whole"), EPISODES)


@pytest.fixture(scope="module")
def whole_model(whole, tmp_path_factory):
    pytest.importorskip("torch")
    path = tmp_path_factory.mktemp("model") / "whole.safetensors"
    mpcnav_gym.train(whole.folder, path, **SMALL)
    return path.read_bytes()


def kill_once_it_writes(arguments, path):
    process = subprocess.Popen(
        [sys.executable, "-m", "mpcnav_gym", *arguments], stdout=subprocess.DEVNULL
    )
    try:
        while not (path.exists() and path.stat().st_size):
            assert process.poll() is None
            time.sleep(0.002)
        time.sleep(random.Random(0).uniform(0, 0.02))
    finally:
        process.kill()
        process.wait()


def test_a_killed_collect_resumes(record, record_command, whole, same_data, tmp_path):
    arguments = [*record_command, f"--episodes={EPISODES}", f"--out={tmp_path}"]
    kill_once_it_writes(arguments, tmp_path / "journal.jsonl")
    assert 0 < len(Dataset(tmp_path).rows) < EPISODES
    same_data(record(tmp_path, EPISODES), whole)
    table = "nearest.safetensors"
    assert (tmp_path / table).read_bytes() == (whole.folder / table).read_bytes()


def test_collect_resumes_after_a_full_disk(record, whole, same_data, full_disk, tmp_path):
    largest = max(path.stat().st_size for path in whole.folder.glob("data/*"))
    for room, kept in [(10_000, 0), (largest + 1, EPISODES)]:
        with full_disk(room), pytest.raises(InputError, match="the same command resumes"):
            record(tmp_path, EPISODES)
        assert len(Dataset(tmp_path).rows) == kept
    same_data(record(tmp_path, EPISODES), whole)


def test_a_cluster_collects_the_same(record, whole, same_data, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(
        n_workers=1, scheduler_kwargs={"dashboard": False}, **local
    ) as ours:
        same_data(record(tmp_path, EPISODES, scheduler=ours.scheduler_address), whole)


def test_a_killed_training_resumes(whole, whole_model, tmp_path):
    out, epochs = tmp_path / "m.safetensors", []
    flags = [f"--{name}={value}" for name, value in SMALL.items()]
    arguments = ["train", str(whole.folder), f"--out={out}", *flags]
    kill_once_it_writes(arguments, tmp_path / "m.safetensors.checkpoint")
    with pytest.raises(InputError, match="unfinished training on other data or settings"):
        mpcnav_gym.train(whole.folder, out, **SMALL, seed=1)
    mpcnav_gym.train(whole.folder, out, on_epoch=lambda epoch, *_: epochs.append(epoch), **SMALL)
    assert 0 < len(epochs) < SMALL["epochs"]
    assert out.read_bytes() == whole_model
    assert list(tmp_path.iterdir()) == [out]


def test_training_resumes_after_a_full_disk(whole, whole_model, full_disk, tmp_path):
    out, limit, epochs = tmp_path / "m.safetensors", full_disk(10_000), []
    out.write_bytes(b"an older model")

    def fill(epoch, *_):
        if epoch == 7:
            limit.__enter__()

    try:
        with pytest.raises(InputError, match="the same command resumes"):
            mpcnav_gym.train(whole.folder, out, on_epoch=fill, **SMALL)
    finally:
        limit.__exit__(None, None, None)
    assert out.read_bytes() == b"an older model"
    mpcnav_gym.train(whole.folder, out, on_epoch=lambda epoch, *_: epochs.append(epoch), **SMALL)
    assert epochs[0] == 8
    assert out.read_bytes() == whole_model
