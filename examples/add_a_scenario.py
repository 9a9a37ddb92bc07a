"""Add a scenario in which the robot crosses a road, and compare two controllers on it."""

from pydantic import PositiveFloat, PositiveInt

import mpcnav_gym
from mpcnav_gym.envs.registration import register_env
from mpcnav_gym.envs.scenario import Episode, Scenario
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.world.movers.motion import Mover


class Road(Scenario):
    """Two lanes of discs pass between the start and the goal."""

    dt: PositiveFloat = 0.031
    time_limit: PositiveFloat = 30.0
    start: tuple[float, ...] = (0.0, -4.0, 1.57)
    goal: tuple[float, ...] = (0.0, 4.0)
    speed: PositiveFloat = 0.5
    per_lane: PositiveInt = 6

    def make_task(self):
        return self.task_for(DiffDrive(), area=((-6, -5), (6, 5)))

    def draw(self, streams):
        discs = []
        for lane, way in ((-1.0, 1.0), (1.0, -1.0)):
            gaps = streams.layout.uniform(2.0, 4.0, self.per_lane)
            for behind in gaps.cumsum() - 2.0:
                discs.append(Mover((-way * behind, lane), (0.4, 0.4), (way * self.speed, 0.0)))
        return Episode(self.start, self.goal, self.drift(discs, streams))


register_env("Road-v0", f"{__name__}:Road")

if __name__ == "__main__":
    print(mpcnav_gym.compare("Road-v0", ["blind", "da"], episodes=5))
