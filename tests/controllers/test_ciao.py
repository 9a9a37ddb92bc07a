import pickle

import numpy as np
import pytest

from mpcnav_gym.controllers.registry import make_controller
from mpcnav_gym.controllers.safety.wall_priority import WallPriority
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.barn import find_barn_worlds
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.papers.plan_measures import oversample
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.robots.velocity_drive import VelocityDrive
from mpcnav_gym.world.mapping.shape_map import ShapeMap
from mpcnav_gym.world.observation import Observation, ObservationLayout
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

ROBOT = Compact()


def make(env_id="DiffDriveMap-v0", **options):
    return make_env(env_id, **{"physics": "analytic"} | options)


def run(env, seed=0, watch=lambda policy: None, **options):
    policy = make_controller("ciao", env.unwrapped.task, **options)
    obs, info = env.reset(seed=seed)
    while info["outcome"] == "running":
        action, _ = policy.predict(obs)
        watch(policy)
        obs, _, _, _, info = env.step(action)
    return info


class Drive:
    """The nominal compact robot with no simulator, from the origin along x."""

    def __init__(self, walls=None, goal=(8.0, 0.0), **options):
        task = Task(robot=ROBOT, dt=0.1, map=walls)
        self.policy, self.layout = make_controller("ciao", task, **options), ObservationLayout(task)
        self.state, self.goal, self.time, self.trail = np.zeros(5), np.array(goal), 0.0, []

    def observe(self, people=(), velocity=(0.0, 0.0)):
        places = np.reshape(people, (-1, 2)).astype(float)
        seen = Obstacles.spheres(places, 0 * places + velocity, np.full(len(places), 0.25))
        return self.layout.pack(Observation(self.state, self.goal, self.time, np.zeros(16), seen))

    def go(self, steps=1, **scene):
        for _ in range(steps):
            action, _ = self.policy.predict(self.observe(**scene))
            self.state = np.array(ROBOT.advance(self.state, ROBOT.to_input(action), 0.1))
            self.time += 0.1
            self.trail.append(self.state[:2])
        return self.policy.last_solve


def doorway(width):
    """A closed room around the origin and the goal, split by a wall with a door at y = 2."""
    sides = [[4, 4, 0, 6, 0.1], [4, -4, 0, 6, 0.1], [-2, 0, 0, 0.1, 4], [10, 0, 0, 0.1, 4]]
    return ShapeMap([*sides, [4, -1 - width / 2, 0, 0.2, 3], [4, 3 + width / 2, 0, 0.2, 1]], [])


@pytest.mark.parametrize("seed", range(3))
def test_plans_without_slack_keep_their_clearance_at_100_hz_and_end_at_rest(seed):
    env, gaps, speeds = make(), [], []

    def watch(policy):
        if policy.last_solve.success and policy.last_solve.violation == 0:
            _, states = oversample(ROBOT, policy.last_solve.plan)
            gaps.append(env.unwrapped.task.map.distance(states[1:, :, :2]).min())
            speeds.append(np.abs(states[-1, -1, 3:]).max())

    assert run(env, seed, watch, wall_margin=0.05)["outcome"] == "goal"
    assert len(gaps) > 25
    assert min(gaps) >= ROBOT.footprint.radius + 0.05
    assert np.median(speeds) < 0.01


def test_it_passes_a_door_as_narrow_as_barns_narrowest():
    drive = Drive(walls := doorway(0.74))
    drive.go(120)
    assert drive.state[:2] == pytest.approx(drive.goal, abs=0.1)
    assert walls.distance(drive.trail).min() > ROBOT.footprint.radius


def test_it_warns_of_a_door_that_its_circle_does_not_fit_and_stays_clear():
    drive = Drive(walls := doorway(0.5))
    with pytest.warns(RuntimeWarning, match=r"needs a gap 0\.61 m wide") as caught:
        drive.go(80)
    assert len(caught) == 1
    assert drive.state[0] < 4
    assert walls.distance(drive.trail).min() > ROBOT.footprint.radius


@pytest.mark.parametrize("offset", [0.0, 0.3])
def test_a_person_who_steps_onto_the_plan_is_passed_and_not_crossed(offset):
    drive = Drive()
    drive.go(12)
    person = drive.state[:2] + np.array([2.5, offset])
    plan = drive.go(people=person).plan
    assert np.linalg.norm(plan.positions - person, axis=1).min() > 0.25 + ROBOT.footprint.radius
    drive.go(120, people=person)
    assert np.linalg.norm(drive.trail - person, axis=1).min() > 0.25 + ROBOT.footprint.radius + 0.19
    assert drive.state[:2] == pytest.approx(drive.goal, abs=0.1)


def test_people_are_taken_as_still_unless_there_is_a_predictor():
    def plan(velocity, **options):
        drive = Drive(**options)
        drive.go(10)
        return drive.go(people=(4.0, 2.0), velocity=velocity).plan.positions

    assert plan((0.0, -1.0)) == pytest.approx(plan((0.0, 1.0)))
    assert np.abs(plan((0.0, -1.0), predictor="linear") - plan((0.0, -1.0))).max() > 0.2


def test_inside_a_margin_it_reports_slack_and_moves_out():
    drive = Drive()
    assert drive.go(people=(0.6, 0.0)).violation > 0.05
    assert drive.go(15, people=(0.6, 0.0)).violation == 0
    assert np.linalg.norm(drive.state[:2] - (0.6, 0.0)) > 0.25 + ROBOT.footprint.radius + 0.2


@pytest.mark.parametrize("predictor", ["static", "linear"])
def test_pressed_by_a_person_it_does_not_flee_into_a_wall(predictor):
    walls = ShapeMap([[-0.9, 0, 0, 0.5, 4], [0, 0.9, 0, 4, 0.5], [0, -0.9, 0, 4, 0.5]], [])
    drive = Drive(walls, goal=(3.0, 0.0), predictor=predictor)
    for x in np.arange(0.8, 0.25, -0.02):
        drive.go(people=(x, 0.0), velocity=(-0.2, 0.0))
    assert drive.policy.last_solve.violation > 0
    assert walls.distance(drive.trail).min() > ROBOT.footprint.radius


def test_a_person_who_cuts_in_at_full_speed_does_not_send_it_into_a_wall():
    env = make(people=5)
    task, (obs, info) = env.unwrapped.task, env.reset(seed=1_000_000)
    policy = make_controller("ciao", task)
    while info["outcome"] == "running":
        obs, *_, info = env.step(policy.predict(obs)[0])
        assert task.map.clearance(ROBOT.footprint, obs["state"][:2], obs["state"][2]) > 0


def test_a_plan_outside_the_true_balls_is_refused_for_the_rest_of_the_last_one(monkeypatch):
    drive = Drive(doorway(1.0))
    last = drive.go(10).plan
    solver = drive.policy.solver
    monkeypatch.setattr(
        solver, "solve", lambda _: solver.evaluate(Guess(np.ones((50, 2)) * (1, 0)))
    )
    action, _ = drive.policy.predict(drive.observe())
    assert (drive.policy.failures, drive.policy.last_solve.success) == (1, False)
    assert action == pytest.approx(last.actions[1])


def test_it_follows_a_goal_that_changes_and_turns_the_short_way_past_180_degrees():
    drive = Drive(goal=(-6.0, -0.5))
    drive.state[2] = 3.1
    drive.go(60)
    assert drive.state[:3] == pytest.approx([-6.0, -0.5, 3.2], abs=0.3)
    drive.goal = np.array([-6.0, 3.0])
    drive.go(60)
    assert drive.state[:2] == pytest.approx(drive.goal, abs=0.1)


def test_a_used_policy_acts_the_same_after_pickling():
    drive = Drive(doorway(1.0))
    drive.go(10)
    copy = pickle.loads(pickle.dumps(drive.policy))
    assert (copy.predict(drive.observe())[0] == drive.policy.predict(drive.observe())[0]).all()


@pytest.mark.parametrize(
    "options",
    [
        {"formulation": "actual"},
        {"formulation": "linear"},
        {"formulation": "log-barrier"},
        {"solver": "ipopt", "horizon": 20},
    ],
    ids=str,
)
def test_every_formulation_takes_the_door(options):
    drive = Drive(walls := doorway(1.0), **options)
    drive.go(80)
    assert drive.state[:2] == pytest.approx(drive.goal, abs=0.2)
    assert walls.distance(drive.trail).min() > ROBOT.footprint.radius


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("DiffDriveStaticObstacles-v0", {}),
        ("DiffDriveMap-v0", {"robot": "heavy"}),
        ("DiffDriveMap-v0", {"physics": "pybullet"}),
        ("OmniEllipses-v0", {}),
        ("CrazyflieEllipsoids-v0", {}),
    ],
)
@pytest.mark.slow
def test_it_reaches_the_goal_with_other_robots_and_worlds(env_id, options):
    assert run(make(env_id, **options))["outcome"] == "goal"


def test_a_misspelt_formulation_names_the_nearest():
    with pytest.raises(InputError, match="did you mean 'log-barrier'"):
        Drive(formulation="barrier")


def test_it_gets_through_the_last_barn_world(data_dir):
    world = find_barn_worlds(data_dir / "barn")[-1]
    assert run(make(**world.env_options))["outcome"] == "goal"


@pytest.mark.parametrize("formulation", ["ciao", "actual"])
def test_the_papers_margin_is_that_of_the_top_speed_even_at_rest(formulation):
    walls, gaps = ShapeMap([[3.0, 0, 0, 0.1, 4]], []), {}
    for speed in ("planned", "top"):
        drive = Drive(walls, goal=(2.85, 0.0), margin_speed=speed, formulation=formulation)
        drive.policy.warn_once = lambda *_: None
        drive.go(50)
        gaps[speed] = walls.distance(drive.state[:2]) - ROBOT.footprint.radius
    assert gaps["planned"] < 0.05
    assert gaps["top"] == pytest.approx(0.025 + 2.0 * 0.1 / 2 + 0.006, abs=0.01)


def test_without_safeguards_it_ignores_velocities_and_weighs_all_slack_alike(monkeypatch):
    monkeypatch.delattr(WallPriority, "prioritising")
    trails = []
    for seen in [(0.0, 0.3), (0.3, 0.0)]:
        drive = Drive(doorway(1.5), goal=(3.0, -2.0), safeguards=False)
        for step in range(60):
            drive.go(people=[(1.0, -0.9 + 0.03 * step)], velocity=seen)
        trails.append(drive.trail)
    np.testing.assert_array_equal(*trails)


@pytest.mark.parametrize("robot", ["jackal", "omni", "car"])
def test_other_robots_leave_a_room_that_they_start_in_facing_away(robot):
    assert run(make(robot=robot, time_limit=30), seed=1_000_003)["outcome"] == "goal"


def test_a_robot_that_brakes_slowly_gets_a_horizon_that_holds_its_stop():
    robot = VelocityDrive(v_max=2.0, max_acceleration=0.4)
    policy = make_controller("ciao", Task(robot=robot, dt=0.05), solver="ipopt")
    assert policy.problem.times[-1] > 2 * robot.v_max / robot.max_acceleration
