import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from safetensors import safe_open
from safetensors.numpy import load_file, save_file

import mpcnav_gym
from mpcnav_gym import InputError, Task, make_policy
from mpcnav_gym.controllers.learned.model import SHIPPED, read_model
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.robots.crazyflie import Crazyflie
from mpcnav_gym.robots.diff_drive import DiffDrive

pytestmark = pytest.mark.usefixtures("untranslated")

TASK = Task(robot=DiffDrive(), dt=0.031)
START = SHIPPED / "diff-drive_db_32.start.safetensors"
TERMINAL = SHIPPED / "diff-drive.terminal-cost.safetensors"
STORED = Path(__file__).parents[2] / "stored" / "models_v1"


@pytest.mark.parametrize(
    ("spec", "task", "message"),
    [
        (f"db:warm_start={START},horizon=20", TASK, r"db_32.* horizon=32 .* not for horizon=20"),
        (f"db:warm_start={START},duration=2", TASK, r"\(0.992 s\), not for horizon=32 \(2 s\)"),
        (f"da:warm_start={START},horizon=32", TASK, "made for 'db', not for 'da'"),
        (f"db:warm_start={START}", Task(robot=Crazyflie(), dt=0.02), "the robot 'diff-drive'"),
        (f"db:warm_start={START}", TASK.replace(heading_tolerance=0.1), "goals without a heading"),
        (f"db:warm_start={TERMINAL}", TASK, "is a terminal-cost model, not a start model"),
        (f"db:terminal_cost={START}", TASK, "is a start model, not a terminal-cost model"),
        ("db:warm_start=learned,horizon=20", TASK, "for db:horizon=20 on diff-drive, only for"),
        ("db:terminal_cost=learned,horizon=100", TASK, "2.5 s, not for horizon=100"),
        ("guided:terminal_cost=learned", TASK, "a method with a quadratic goal cost"),
        ("db:terminal_cost=lerned", TASK, "did you mean 'learned'"),
        ("db:warm_start=absent.safetensors", TASK, "absent.safetensors: no such model file"),
        (f"db:warm_start={SHIPPED}", TASK, "is no finished dataset"),
    ],
    ids=lambda value: "" if not isinstance(value, str) or ":" in value else value,
)
def test_a_model_that_does_not_fit_is_refused_by_name(spec, task, message):
    with pytest.raises(InputError, match=message):
        make_policy(spec, task)


def test_other_weights_fit_and_other_robot_parameters_warn(recwarn):
    make_policy("db", TASK, warm_start=START, margin=0.3, effort_weight=1.0)
    assert not recwarn
    with pytest.warns(UserWarning, match=r"trained for v_max=1\.2, and this robot has 0\.9"):
        read_model(START).require(TASK.replace(robot=DiffDrive(v_max=0.9)), "start")


@pytest.mark.parametrize("kept", [0, 5, 100, 0.5, -1])
def test_a_truncated_file_is_refused_by_name(tmp_path, kept):
    content, path = START.read_bytes(), tmp_path / "cut.safetensors"
    path.write_bytes(content[: int(kept * len(content)) if kept == 0.5 else kept])
    with pytest.raises(InputError, match=r"cut\.safetensors is truncated"):
        read_model(path)


def test_a_changed_byte_a_stranger_and_a_later_version_are_refused(tmp_path):
    path, content = tmp_path / "m.safetensors", bytearray(START.read_bytes())
    content[-100] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match="do not match their checksum"):
        read_model(path)
    with safe_open(START, "numpy") as file:
        header = json.loads(file.metadata()["mpcnav-gym"])
    for metadata, message in [
        (None, "was not written by mpcnav train"),
        ({"mpcnav-gym": "[]"}, "has a damaged header"),
        ({"mpcnav-gym": json.dumps(header | {"format_version": 2})}, "has format version 2"),
    ]:
        save_file(load_file(START), path, metadata)
        with pytest.raises(InputError, match=message):
            read_model(path)


def test_a_pickle_is_refused_and_not_run(tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    (tmp_path / "model.pt").write_bytes(pickle.dumps(Marker()))
    with pytest.raises(InputError, match="no safetensors file"):
        make_policy("db", TASK, warm_start=tmp_path / "model.pt")
    assert not (tmp_path / "ran").exists()


def test_the_shipped_models_are_small_and_never_saw_an_evaluation_seed():
    paths = list(SHIPPED.glob("*.safetensors"))
    assert len(paths) == 12
    assert sum(path.stat().st_size for path in paths) < 7e6
    assert all(min(read_model(path).training_seeds) >= 1_000_000 for path in paths)


def test_evaluating_on_a_training_seed_warns():
    settings = {"seed": 1_000_000, "env_options": {"physics": "analytic", "time_limit": 0.1}}
    with pytest.warns(UserWarning, match="was trained on 2 of these 2 seeds"):
        mpcnav_gym.compare("DiffDriveDynamicObstacles-v0", "db:warm_start=learned", 2, **settings)


def test_a_used_policy_with_both_models_acts_the_same_in_a_process_without_torch():
    env = make_env("DiffDriveDynamicObstacles-v0", physics="analytic")
    policy = make_policy("db:warm_start=learned,terminal_cost=learned", env)
    observation = env.reset(seed=0)[0]
    for _ in range(20):
        observation = env.step(policy.predict(observation)[0])[0]
    code = """
import pickle, sys
sys.modules["torch"] = None
policy, observation = pickle.load(sys.stdin.buffer)
print(policy.predict(observation)[0].tolist())
"""
    given = pickle.dumps((policy, observation))
    theirs = subprocess.check_output([sys.executable, "-c", code], input=given)
    assert json.loads(theirs) == policy.predict(observation)[0].tolist()
    assert policy.last_solve.success


@pytest.mark.parametrize("kind", ["start", "nearest", "terminal-cost"])
def test_a_model_of_the_first_release_still_gives_the_same_plan(kind, observe):
    option = "terminal_cost" if kind == "terminal-cost" else "warm_start"
    policy = make_policy("db:horizon=10", TASK, **{option: STORED / f"{kind}.safetensors"})
    situation = policy.perceive(
        observe(TASK, [1, 2, 0.5, 0.6, 0.1], [6, 4], [3, 3, 0, -0.5, 0.3]), {}
    )
    if policy.terminal_cost:
        plan = policy.terminal_cost.long_plan(situation)[-1]
    else:
        plan = np.mean([guess.states[-1] for guess in policy.warm_start.guess(situation)], axis=0)
    expected = json.loads((STORED / "expected.json").read_text())[kind]
    assert plan == pytest.approx(expected, abs=1e-3)
