"""The base class of scenarios with people who can react."""

from typing import Literal

from mpcnav_gym.envs.ground import GroundScenario
from mpcnav_gym.errors import InputError
from mpcnav_gym.world.movers.reactive.pedestrians import Pedestrians, Preferences


class PeopleScenario(GroundScenario):
    """Adds `people_model`. By default, people ignore each other and the robot."""

    people_model: Literal["orca", "social-force"] | None = None
    """How people steer around each other and the robot. With None they do not."""
    visible_robot: bool = True
    """If false, or if `reactive` is, people with a `people_model` ignore the robot."""

    def check(self) -> None:
        if self.people_model and self.obstacles is not None:
            raise InputError("obstacles= takes the place of the people that people_model= steers")
        super().check()

    def reacting(self, preferences: Preferences) -> Pedestrians:
        """Return people who follow their preferred velocities, and steer by `people_model`."""
        radius = self.task.robot.footprint.radius if self.visible_robot and self.reactive else None
        return Pedestrians(preferences, str(self.people_model), radius)
