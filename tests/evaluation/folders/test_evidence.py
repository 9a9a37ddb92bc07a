import json
from pathlib import Path

import pytest

import mpcnav_gym
from mpcnav_gym import InputError
from mpcnav_gym.evaluation.folders.evidence import pick_evidence


@pytest.mark.parametrize(
    ("outcomes", "picked"), [("gcccc", [4, 3, 0]), ("cccc", [3, 2, 1]), ("cggg", [0, 3, 2])]
)
def test_the_longest_failures_are_replayed_and_a_success_too(outcomes, picked):
    names = {"g": "goal", "c": "collision"}
    rows = [{"seed": n, "steps": n, "outcome": names[one]} for n, one in enumerate(outcomes)]
    assert list(pick_evidence(enumerate(rows))) == picked


def test_a_dataset_is_extended_only_if_its_episodes_replay(workdir):
    def collect(episodes):
        options = {"physics": "analytic", "time_limit": 0.1}
        settings = {"env_options": options, "solutions": False, "progress": False}
        return mpcnav_gym.collect("DiffDriveDynamicObstacles-v0", "db", "out", episodes, **settings)

    collect(1)
    journal = Path("out/journal.jsonl")
    first = journal.read_text()
    run = json.loads(Path("out/run.json").read_text())
    del run["sources"]  # As earlier releases wrote it.
    Path("out/run.json").write_text(json.dumps(run))
    assert (len(collect(2).rows), journal.read_text().startswith(first)) == (2, True)
    with pytest.raises(InputError, match="episodes was 2"):
        collect(1)
    Path("out/data/000000.npz").write_bytes(Path("out/data/000001.npz").read_bytes())
    with pytest.raises(InputError, match="seed 1000000 does not replay exactly"):
        collect(3)
