"""Plan a path through generated rooms, and follow it with the robot's own steering law."""

import gymnasium as gym
import numpy as np

from mpcnav_gym.controllers.planning.paths import plan_path

env = gym.make("DiffDriveMap-v0", map_seed=1)  # or map="office.yaml"
task = env.unwrapped.task
robot = task.robot

observation, info = env.reset(seed=0)
start = robot.center(observation["state"])
path = plan_path(task.map, start, observation["goal"], radius=robot.footprint.radius)

along = 0.0
while info["outcome"] == "running":
    state = observation["state"]
    along = path.project(robot.center(state), along, along + 1.0)
    ahead = path.at(along + 0.6) - robot.center(state)
    inputs = robot.steer(state, ahead / np.linalg.norm(ahead), speed=1.0)
    observation, *_, info = env.step(robot.to_action(np.array(inputs)))

print(f"{info['outcome']} after {path.length:.1f} m, {info['min_clearance']:.2f} m from the walls")
env.close()
