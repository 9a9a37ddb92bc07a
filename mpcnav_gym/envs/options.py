"""The options that every env takes, whatever its scenario."""

from typing import Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from mpcnav_gym.envs.reward import Reward
from mpcnav_gym.options import Options
from mpcnav_gym.world.task import MAX_OBSTACLE_SLOTS

DEFAULT_RAYS = 64


class EnvOptions(Options):
    """How a scenario is simulated, sensed, rewarded and shown."""

    physics: Literal["pybullet", "analytic"] = "pybullet"
    scenario: str | None = None
    """The scenario file that gave the other options their defaults."""
    reactive: bool = True
    """If false, the robot has no influence on the obstacles, so a seed fixes their paths."""
    mass_scale: float = Field(default=1.0, ge=0.1, le=10.0)
    """The simulated mass and inertia over those of the model that controllers are given."""
    action_delay: NonNegativeFloat = 0.0
    """From giving an action to its taking effect, in s. It need not be whole periods."""

    max_obstacles: int = Field(default=16, ge=1, le=MAX_OBSTACLE_SLOTS)
    """The number of obstacle slots in an observation."""
    position_noise: float = Field(default=0.0, ge=0.0, le=100.0)
    """The standard deviation on each axis of an obstacle's observed position, in m."""
    velocity_noise: float = Field(default=0.0, ge=0.0, le=100.0)
    """The same for its velocity, in m/s."""
    estimated_velocities: bool = False
    """If true, observed velocities are differences of successive observed positions."""
    sensor_range: PositiveFloat | None = None
    """From the robot's centre to an obstacle's bounding circle, in m. None is unlimited."""
    occlusion: bool = False
    """If true, an obstacle whose centre is behind another obstacle or a wall is not observed."""
    lidar: int = Field(default=0, ge=0, le=4096)
    """The number of rays in the observation's `lidar` entry. With 0 there is no such entry."""
    lidar_range: PositiveFloat = 10.0
    """In m."""

    reward: Reward = Reward()

    view: Literal["top", "camera"] = "top"
    """What `render` shows: a fast drawing with the plan, or PyBullet's camera."""
    render_size: int = Field(default=512, ge=32, le=4096)
    """The side of a frame, in pixels."""

    @field_validator("lidar", mode="before")
    @classmethod
    def _switch_to_rays(cls, value: Any) -> Any:
        return {"true": DEFAULT_RAYS, "false": 0}.get(str(value).lower(), value)
