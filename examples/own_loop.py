"""Drive a controller from a loop of your own, with no env and no simulator."""

import numpy as np

from mpcnav_gym import Task, make_policy
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.world.observation import ACTION_HISTORY, Observation, ObservationLayout
from mpcnav_gym.world.obstacles import Obstacles

robot = DiffDrive(v_max=1.0, mass=45.0)
task = Task(robot=robot, dt=0.031)
policy, layout = make_policy("da", task), ObservationLayout(task)

state, goal = robot.state_at_rest((0.0, 0.0), heading=0.0), np.array([6.0, 0.0])
actions = np.tile(robot.to_action(robot.neutral_input), (ACTION_HISTORY, 1))
walking, nearest = np.array([[0.0, 0.5]]), np.inf

for step in range(1000):
    time = step * task.dt
    # Your tracker goes here: one person crosses the robot's way.
    positions = np.array([[3.0, -1.6]]) + time * walking
    people = Obstacles.spheres(positions, walking, radii=np.array([0.3]))

    action, _ = policy.predict(layout.pack(Observation(state, goal, time, actions, people)))
    actions = np.vstack([action, actions[:-1]])

    # Your motors and your state estimate go here: the model stands in for both.
    state = np.array(robot.advance(state, robot.to_input(action), task.dt))

    nearest = min(nearest, np.linalg.norm(positions[0] - robot.center(state)))
    if np.linalg.norm(goal - robot.center(state)) < task.goal_tolerance:
        print(f"Arrived after {time:.1f} s, never nearer than {nearest:.2f} m to the person")
        break
