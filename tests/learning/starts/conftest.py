import numpy as np
import pytest

import mpcnav_gym

SHORT = {
    "physics": "analytic",
    "goal": (4.5, 6.5),
    "region": (2.0, 3.5, 5.5, 5.0),
    "static_obstacles": 1,
    "time_limit": 4.0,
}


@pytest.fixture(scope="session")
def record():
    """`collect` on episodes of about a hundred steps, with one obstacle near the way."""

    def run(out, episodes=2, policy="db", env_options=None, **settings):
        options = SHORT | (env_options or {})
        return mpcnav_gym.collect(
            "DiffDriveStaticObstacles-v0", policy, out, episodes, env_options=options, **settings
        )

    return run


@pytest.fixture(scope="session")
def record_command():
    """The same as arguments of `mpcnav`."""
    options = [f"--env-option={name}={value}" for name, value in SHORT.items()]
    return ["collect", "--env=DiffDriveStaticObstacles-v0", "--policy=db", *options]


@pytest.fixture(scope="session")
def dataset(record, tmp_path_factory):
    return record(tmp_path_factory.mktemp("dataset"), 12, every=3, teacher="guided")


@pytest.fixture(scope="session")
def same_data():
    def check(first, second):
        names = ("observation", "previous_states", "kind", "actions", "cost")
        assert first.rows == second.rows
        np.testing.assert_equal(first.arrays(*names), second.arrays(*names))

    return check
