import gymnasium as gym
import numpy as np
import pytest

from mpcnav_gym import InputError, make_policy
from mpcnav_gym.evaluation.episode import run_episode
from mpcnav_gym.world.movers.reactive.social_force import SocialForce

BOTH = pytest.mark.parametrize("name", ["orca", "social-force"])


def outcome(name, env_id, seed=0, **options):
    env = gym.make(env_id, physics="analytic", **options)
    return run_episode(env, make_policy(name, env), seed).outcome


@BOTH
@pytest.mark.parametrize("robot", ["heavy", "omni"])
def test_it_passes_somebody_who_walks_straight_at_it(name, robot):
    walker = {"position": (7, 0), "radius": 0.3, "velocity": (-0.3, 0)}
    lane = {"start": (0, 0, 0), "goal": (8, 0), "obstacles": [walker], "v_max": 0.8}
    assert outcome(name, "DiffDriveCrowd-v0", robot=robot, dt=0.05, **lane) == "goal"


@BOTH
def test_it_follows_the_route_through_rooms(name):
    assert outcome(name, "DiffDriveMap-v0") == "goal"


@pytest.mark.parametrize("name", ["orca:responsibility=0.5,time_horizon=5", "social-force"])
def test_it_gets_through_a_crowd_that_a_straight_run_collides_in(name):
    env = gym.make("CrowdNav5-v0")

    def wins(spec):
        policy = make_policy(spec, env)
        return sum(run_episode(env, policy, seed).outcome == "goal" for seed in range(10))

    assert wins(name) >= 8
    assert wins(lambda obs: np.array([0.0, 1.0])) <= 2


def test_with_the_protocols_settings_orca_is_the_protocols_robot():
    env = gym.make("CrowdNav5-v0")
    ours = make_policy("orca:responsibility=0.5,time_horizon=5,margin=0.02", env)
    theirs = make_policy("mpcnav_gym.papers.crowdnav_robots:OrcaRobot", env)
    observation, _ = env.reset(seed=1000)
    for _ in range(12):
        action = theirs.predict(observation)[0]
        assert ours.predict(observation)[0] == pytest.approx(action, abs=5e-3)
        observation = env.step(action)[0]


def test_a_social_push_is_the_slope_of_its_potential():
    rule, radii = SocialForce(behind=1.0), np.array([0.3, 0.25])

    def potential(states):
        now, closing = np.split(states[0] - states[1], 2)
        shift = rule.foresight * closing
        span = np.linalg.norm(now) + np.linalg.norm(now + shift)
        minor = np.sqrt(span**2 - shift @ shift) / 2
        return rule.strength * rule.reach * np.exp((0.55 - minor) / rule.reach)

    states = np.array([[0.0, 0.0, 1.0, 0.1], [2.0, 0.8, -0.5, 0.0]])
    nudges = 1e-6 * np.eye(8)[:2].reshape(2, 2, 4)
    slope = [(potential(states - one) - potential(states + one)) / 2e-6 for one in nudges]
    assert rule.forces(states, states[:1, 2:], radii, None)[0] == pytest.approx(slope, rel=1e-5)


@BOTH
def test_it_refuses_to_fly(name):
    with pytest.raises(InputError, match=f"{name} is for ground robots"):
        make_policy(name, gym.make("CrazyfliePedestrian-v0", physics="analytic"))
