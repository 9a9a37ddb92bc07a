import pickle
import sys
from pathlib import Path

import cloudpickle
import pytest

from mpcnav_gym.evaluation.contenders import contenders_of
from mpcnav_gym.evaluation.episode_job import EnvRecipe, EpisodeJob
from mpcnav_gym.jobs.workers import remote


@pytest.mark.parametrize("apart", [False, True])
def test_a_users_package_runs_on_a_machine_that_lacks_it(workdir, monkeypatch, short, apart):
    Path("lab/parts").mkdir(parents=True)
    Path("lab/parts/gains.py").write_text("GAIN = 1.0")
    Path("lab/act.py").write_text("from .parts import gains\ndef act(obs): return [gains.GAIN] * 2")
    env = EnvRecipe("DiffDriveStaticObstacles-v0", short | {"time_limit": 0.2})
    job = EpisodeJob(env, contenders_of("lab.act:act"), range(1))
    parcel = pickle.dumps((cloudpickle.dumps(job), job.files, job.files.pack(), None))
    monkeypatch.chdir(workdir.parent)
    workdir.rename(workdir.with_name("gone"))
    for name in [name for name in sys.modules if name.partition(".")[0] == "lab"]:
        del sys.modules[name]
    try:
        record, _ = remote.do_item("job", parcel, 0, apart)
    finally:
        remote.tidy()
    assert record.row["path_m"] > 0
    assert "lab" not in sys.modules
