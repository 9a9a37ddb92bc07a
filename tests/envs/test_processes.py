import functools
import json
import os
import subprocess
import sys
from contextlib import closing

import gymnasium as gym
import pytest

MAKE = functools.partial(gym.make, "mpcnav_gym:DiffDriveDynamicObstacles-v0")

# One new process serves all checks that need one. Its last line of output holds the findings.
SCRIPT = """
import json, mmap, os, sys, numpy, scipy.linalg, threadpoolctl
def thread_settings():
    pools = {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
    return pools | {name: value for name, value in os.environ.items() if "THREADS" in name}
threadpoolctl.threadpool_limits(3)
before = thread_settings()

import gymnasium as gym, mpcnav_gym
found = {"imported": sorted({"pybullet", "casadi", "torch"} & set(sys.modules))}
MAIN = "DiffDriveDynamicObstacles-v0"
camera = {"render_mode": "rgb_array", "view": "camera", "render_size": 32}
for name in (MAIN, "CrazyflieProjectile-v0"):
    env = gym.make(name, **camera)
    env.reset(seed=0), env.step(env.action_space.sample()), env.render(), env.close()
try:
    gym.make(name, render_mode="human").reset()
except mpcnav_gym.InputError as error:
    print("needs a display" in str(error), file=sys.stderr)

env = gym.make(MAIN, static_obstacles=1, moving_obstacles=1, **camera)
def megabytes_after(resets, render):
    for _ in range(resets):
        env.reset(), env.step([1, 1]), render and env.render()
    return int(open("/proc/self/statm").read().split()[1]) * mmap.PAGESIZE / 1e6
first = megabytes_after(30, True)
plain, filmed = megabytes_after(300, False), megabytes_after(200, True)
found["leaks_per_reset"] = [(plain - first) / 300, (filmed - plain) / 200]

mpcnav_gym.compare, mpcnav_gym.make_policy("db", gym.make(MAIN))
after = thread_settings()
found["threads"] = before, {key: after[key] for key in after if key in before or "THREADS" in key}
print(json.dumps(found))
"""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="relies on Linux's /proc and forks")


@pytest.fixture(scope="module")
def process():
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "MPLBACKEND")
    environment = {key: value for key, value in os.environ.items() if key not in hidden}
    command = [sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=300)
    assert done.returncode == 0, done.stderr
    *printed, found = done.stdout.splitlines()
    return json.loads(found) | {"printed": (printed, done.stderr)}


def test_importing_the_package_loads_no_engine_or_solver(process):
    assert process["imported"] == []


def test_nothing_is_printed_but_real_errors_and_a_missing_display_is_catchable(process):
    assert process["printed"] == ([], "True\n")


def test_resets_leak_under_10_megabytes_in_2000(process):
    assert 2000 * max(process["leaks_per_reset"]) < 10


def test_importing_and_building_change_no_thread_setting(process):
    before, after = process["threads"]
    assert before == after != {}


@pytest.mark.parametrize("context", ["spawn", "forkserver"])
def test_new_processes_know_the_id(context):
    with closing(gym.vector.AsyncVectorEnv([MAKE], context=context)) as envs:
        theirs, ours = (env.reset(seed=3)[0]["obstacle_positions"] for env in (envs, MAKE()))
        assert (theirs == ours).all()
        assert envs.get_attr("task")[0].dt == 0.031


@pytest.mark.parametrize("context", ["spawn", pytest.param("forkserver", marks=pytest.mark.slow)])
def test_stable_baselines_workers_know_the_id(context):
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    with closing(vec_env.SubprocVecEnv([MAKE], start_method=context)) as envs:
        envs.seed(3)
        ours = MAKE().reset(seed=3)[0]["obstacle_positions"]
        assert (envs.reset()["obstacle_positions"] == ours).all()
        assert envs.get_attr("task")[0].dt == 0.031
