"""How `guided`'s soft margins follow from the robot and from what it has seen."""

import math

import numpy as np
import pytest

from mpcnav_gym import Task
from mpcnav_gym.controllers.guided.controller import GuidedMPC
from mpcnav_gym.controllers.predictors import ConstantVelocity
from mpcnav_gym.controllers.scene.builder import SceneBuilder
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.robots.holonomic import Holonomic
from mpcnav_gym.robots.outline import Outline
from mpcnav_gym.robots.velocity_drive import VelocityDrive
from mpcnav_gym.world.observation import ACTION_HISTORY, Observation
from mpcnav_gym.world.obstacles import Obstacles


def builder_for(task, **options):
    chosen = GuidedMPC.tuned_options(task, route=False, **options)
    return SceneBuilder(task, chosen, np.linspace(0, 5, 11))


def margins(builder, memory, time, positions, velocities):
    """Return what speed adds to each obstacle's margin at stage 0."""
    task, times, count = builder.task, builder.objective.times, len(positions)
    seen = Obstacles.spheres(np.array(positions), np.array(velocities), np.full(count, 0.2))
    state, goal = task.robot.state_at_rest((0.0, 0.0), 0.0), np.array([9.0, 0.0])
    observation = Observation(state, goal, time, np.zeros((ACTION_HISTORY, 2)), seen)
    forecast = ConstantVelocity(task).forecast(observation, times, memory)
    now = Situation(task, observation, state, goal, times, forecast, forecast, None, memory)
    return builder.build(now).obstacles[0, :count, 3] - builder.options.comfort


@pytest.mark.parametrize(("recall", "share"), [(4.0, math.exp(-0.5)), (0.0, 0.0)])
def test_someone_who_pauses_keeps_a_fading_margin_and_a_pillar_gets_none(recall, share):
    builder, memory = builder_for(Task(robot=Holonomic(), dt=0.25), recall=recall, patience=1e9), {}
    places = [(2.0, 2.0), (3.0, -2.0)]
    walking = margins(builder, memory, 0.0, places, [(1.0, 0.0), (0.0, 0.0)])
    paused = margins(builder, memory, 2.0, places, np.zeros((2, 2)))
    assert walking == pytest.approx([builder.options.caution, 0.0])
    assert paused == pytest.approx(share * walking)


def test_margins_grow_in_a_crowd_but_not_before_a_formation():
    builder = builder_for(Task(robot=DiffDrive(), dt=0.031))
    angles = np.arange(12) / 2
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    alone = builder.options.caution * 0.5
    assert margins(builder, {}, 0.0, 4 * ring, ring / 2) == pytest.approx(2 * alone)
    assert margins(builder, {}, 0.0, 4 * ring, [(0.5, 0.0)] * 12) == pytest.approx(alone)


@pytest.mark.parametrize("dt", [0.02, 0.1, 0.5])
def test_a_robot_that_brakes_worse_looks_farther_and_keeps_wider(dt):
    quick, slow = (
        GuidedMPC.tuned_options(
            Task(robot=VelocityDrive(outline=Outline(length=0.5, width=0.4), **limits), dt=dt)
        )
        for limits in ({"max_acceleration": 5.0}, {"max_acceleration": 0.25})
    )
    assert (slow.duration or slow.horizon * dt) > 3 * 1.0 / 0.25
    assert slow.caution > 1.5 * quick.caution
