"""Optimise a whole trajectory past three discs, with no env and no simulator."""

import numpy as np

from mpcnav_gym.controllers.planning.offline import plan_trajectory
from mpcnav_gym.papers.plan_measures import measure_plan
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.world.free_space import FreeSpace

robot = Compact()
discs = np.array([[2.5, 0.2], [5.0, -0.8], [5.5, 1.5]])
space = FreeSpace(centers=discs, radii=np.array([0.6, 0.8, 0.5]))

result = plan_trajectory(robot, space, start=(0, 0, 0), goal=(8, 0, np.pi / 2), steps=100)
found = measure_plan(robot, space, result.plan)
print(f"solved: {result.success}, in {result.iterations} iterations")
print(f"{found.path_m:.1f} m in {found.time_s:.1f} s, {found.clearance_m:.2f} m from the discs")
