import pickle
from pathlib import Path

import numpy as np
import pytest

from mpcnav_gym import make_policy
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.errors import InputError
from mpcnav_gym.papers.study import Study

OMNI, UNICYCLE, FLIGHT = "OmniEllipses-v0", "DiffDriveEllipses-v0", "CrazyflieEllipsoids-v0"
ROOT = Path(__file__).parents[2]
SEED = 1_000_001
WALL = [{"position": (-1.0, 0.0), "semi_axes": (0.08, 0.9)}]


def episode(env_id, policy="ellipsoid", options=None, **env_options):
    env = make_env(env_id, physics="analytic", **env_options)
    controller = make_policy(policy, env, **options or {})
    observation, info = env.reset(seed=SEED)
    while info["outcome"] == "running":
        observation, *_, info = env.step(controller.predict(observation)[0])
    return info


@pytest.mark.parametrize("env_id", [OMNI, UNICYCLE])
@pytest.mark.parametrize("reference", ["goal", "path"])
@pytest.mark.parametrize(
    "layout", [{}, {"narrow": True}, {"obstacle_speed": 0.08, "obstacle_spin": 0.3}]
)
def test_it_parks_past_ellipses(env_id, reference, layout):
    assert episode(env_id, options={"reference": reference}, **layout)["outcome"] == "goal"


@pytest.mark.parametrize("env_id", [OMNI, UNICYCLE])
def test_db_is_stopped_by_the_gap_and_not_by_the_task(env_id, untranslated):
    assert episode(env_id, "db")["outcome"] == "goal"
    assert episode(env_id, "db", narrow=True, time_limit=30)["outcome"] == "timeout"


def test_the_path_leads_round_a_wall_at_which_the_papers_form_stalls():
    scene = {"start": (-2, 0.02, 0), "obstacles": WALL, "time_limit": 30}
    assert episode(UNICYCLE, **scene)["outcome"] == "timeout"
    assert episode(UNICYCLE, options={"reference": "path"}, **scene)["outcome"] == "goal"


def test_a_path_that_arrives_from_the_side_does_not_put_parking_off():
    scene = {"obstacles": [], "time_limit": 20}
    for bearing in np.linspace(0.5, 3.0, 6):
        start = (np.cos(bearing), np.sin(bearing), 0)
        info = episode(UNICYCLE, options={"reference": "path"}, start=start, **scene)
        assert info["outcome"] == "goal", bearing


def test_without_any_path_it_waits_unharmed():
    info = episode(OMNI, options={"reference": "path"}, narrow=True, gap=0.3, time_limit=20)
    assert info["outcome"] == "timeout"


@pytest.mark.parametrize("start", [(0, 0.04, 0), (0, -0.5, 0), (0.3, 0, 3.1)])
def test_the_mixed_cost_parks_from_beside_the_goal(start):
    assert episode(UNICYCLE, start=start, obstacles=[], time_limit=10)["outcome"] == "goal"


def test_a_far_goal_does_not_outweigh_the_constraint():
    wall = [{"position": (-99.0, 0.0), "semi_axes": (0.08, 0.9)}]
    info = episode(UNICYCLE, start=(-100, 0, 0), obstacles=wall, time_limit=10)
    assert info["min_clearance"] > 0.01


@pytest.mark.parametrize("margin", [0.01, 0.1])
def test_the_margin_is_the_clearance_kept(margin):
    info = episode(
        OMNI, options={"margin": margin}, start=(-2, 0, 0), obstacles=WALL, time_limit=10
    )
    assert info["min_clearance"] == pytest.approx(margin, abs=0.005)


def test_from_inside_the_margin_it_backs_out():
    info = episode(OMNI, options={"margin": 0.1}, start=(-1.44, 0, 0), obstacles=WALL, time_limit=2)
    assert info["clearance"] > 0.09


def test_the_heavy_robot_fits_the_gap():
    assert episode(UNICYCLE, robot="heavy", narrow=True)["outcome"] == "goal"


@pytest.mark.slow
def test_the_drone_gets_through_where_blind_flight_does_not():
    assert episode(FLIGHT)["outcome"] == "goal"
    assert episode(FLIGHT, "blind")["outcome"] == "collision"


def test_all_forms_find_the_same_plan():
    obstacles = [{"position": (-0.9, 0.4), "semi_axes": (0.3, 0.1), "orientation": 1.0}]
    env = make_env(OMNI, physics="analytic", start=(-1.5, 0, 0), obstacles=obstacles)
    observation, solves = env.reset(seed=0)[0], []
    for options in ({"solver": "ipopt"}, {"solver": "sqp"}, {"solver": "sqp", "qp": "daqp"}):
        policy = make_policy("ellipsoid", env, **options)
        policy.predict(observation)
        solves.append(policy.last_solve)
    assert solves[0].plan.positions[-1, 1] < -0.02, "the obstacle must bend the plan"
    for solve in solves[1:]:
        assert solve.cost == pytest.approx(solves[0].cost, rel=1e-3)
        np.testing.assert_allclose(solve.plan.positions, solves[0].plan.positions, atol=0.01)


@pytest.mark.parametrize(
    ("env_id", "obstacle"),
    [
        (OMNI, {"position": (-1, 0), "semi_axes": (0.4, 0.1), "orientation": 3.1}),
        (FLIGHT, {"position": (4, 0, 1), "semi_axes": (1, 0.5, 0.2), "orientation": (1, 2, 0)}),
    ],
)
def test_a_turning_obstacle_is_predicted_where_it_comes_to_be(env_id, obstacle):
    env = make_env(env_id, physics="analytic", obstacles=[obstacle | {"spin": 0.7}])
    policy = make_policy(
        "ellipsoid", env, duration=None, **{"obstacles": 1} if env_id == FLIGHT else {}
    )
    observation, tables = env.reset(seed=0)[0], []
    for _ in range(7):
        observation = env.step(policy.predict(observation)[0])[0]
        tables.append(policy.problem.parameters["ellipse_frames"].copy())
    assert not np.allclose(tables[1][0], tables[6][0], atol=0.01)
    np.testing.assert_allclose(tables[1][5], tables[6][0], atol=1e-9)


def test_a_pickled_policy_keeps_its_path():
    env = make_env(UNICYCLE, physics="analytic")
    policy, observation = make_policy("ellipsoid", env, reference="path"), env.reset(seed=SEED)[0]
    for _ in range(12):
        observation = env.step(policy.predict(observation)[0])[0]
    copy = pickle.loads(pickle.dumps(policy))
    assert np.array_equal(copy.predict(observation)[0], policy.predict(observation)[0])


@pytest.mark.parametrize("options", [{"reference": "path"}, {"cost": "mixed"}])
def test_planar_options_are_refused_in_the_air(options):
    with pytest.raises(InputError, match="on the ground"):
        make_policy("ellipsoid", make_env(FLIGHT, physics="analytic"), **options)


def test_an_observed_semi_axis_that_is_not_positive_names_the_obstacle():
    env = make_env(OMNI, physics="analytic")
    observation = env.reset(seed=0)[0]
    observation["obstacle_semi_axes"][3] = 0.0
    with pytest.raises(InputError, match=f"obstacle {observation['obstacle_ids'][1]:.0f}"):
        make_policy("ellipsoid", env).predict(observation)


@pytest.mark.parametrize("name", ["ellipse-gap", "revolving-door"])
def test_the_example_files_are_solved(name):
    policy = str(ROOT / "controllers" / "ellipsoid-path.yaml")
    assert episode(ROOT / "envs" / f"{name}.yaml", policy)["outcome"] == "goal"


def test_reproducing_the_paper_leaves_its_tables_and_figures(tmp_path, untranslated):
    study = Study(tmp_path, 1, SEED, {"physics": "analytic", "time_limit": 25})
    outcomes, _ = study.reproduce("rosenfelder", ["narrow"])
    assert [row[3].split()[0] for row in outcomes.rows] == ["100.0", "100.0", "0.0"] * 2
    assert (tmp_path / "narrow-omni.pdf").read_bytes().startswith(b"%PDF")
