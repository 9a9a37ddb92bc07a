"""The options that every env takes, whatever its scenario."""

import math
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from mpcnav_gym.envs.reward import Reward
from mpcnav_gym.options import Options
from mpcnav_gym.world.lidar import MAX_RAYS, WIDEST_VIEW, Lidar
from mpcnav_gym.world.movers.obstacle_spec import Numbers
from mpcnav_gym.world.task import MAX_OBSTACLE_SLOTS

DEFAULT_RAYS = 64
_SLOT_SENSOR_OPTIONS = (
    "position_noise",
    "velocity_noise",
    "estimated_velocities",
    "assumed_radius",
    "sensor_range",
    "occlusion",
)


class EnvOptions(Options):
    """How a scenario is simulated, sensed, rewarded and shown."""

    physics: Literal["pybullet", "analytic"] = "pybullet"
    """The simulator: PyBullet's rigid bodies, or the model's own equations."""
    scenario: str | None = None
    """The scenario file that gave the other options their defaults."""
    reactive: bool = True
    """If false, the robot has no influence on the obstacles, so a seed fixes their paths."""
    mass_scale: float = Field(default=1.0, ge=0.1, le=10.0)
    """The ratio of the simulated mass and inertia to those of the controllers' model."""
    action_delay: NonNegativeFloat = 0.0
    """The time until an action takes effect, in s. It need not be a whole number of steps."""

    sensing: Literal["obstacles", "lidar"] = "obstacles"
    """With `lidar` the scan is the only sensor: obstacle slots are empty and there is no map."""
    max_obstacles: int = Field(default=16, ge=1, le=MAX_OBSTACLE_SLOTS)
    """The number of obstacle slots in an observation."""
    position_noise: float = Field(default=0.0, ge=0.0, le=100.0)
    """The standard deviation on each axis of an obstacle's observed position, in m."""
    velocity_noise: float = Field(default=0.0, ge=0.0, le=100.0)
    """The same for its velocity, in m/s."""
    estimated_velocities: bool = False
    """If true, observed velocities are differences of successive observed positions."""
    assumed_radius: PositiveFloat | None = None
    """If set, sizes are hidden: every obstacle is observed as round, with this radius in m."""
    sensor_range: PositiveFloat | None = None
    """The reach from the robot's centre to an obstacle's bounding circle, in m, or None."""
    occlusion: bool = False
    """If true, an obstacle whose centre is behind another obstacle or a wall is not observed."""
    lidar: int = Field(default=0, ge=0, le=MAX_RAYS)
    """The number of rays in the observation's `lidar` entry, if any; 720 under `sensing=lidar`."""
    lidar_range: PositiveFloat = 10.0
    """The lidar's maximum range, in m."""
    lidar_fov: float = Field(default=math.tau, gt=0.0, le=WIDEST_VIEW)
    """The lidar's field of view, centred straight ahead, in rad."""
    lidar_noise: float = Field(default=0.0, ge=0.0, le=1.0)
    """The standard deviation of a range, in m."""
    lidar_mount: Numbers = (0.0, 0.0)
    """How far ahead and to the left of the footprint's centre the lidar is, in m."""

    reward: Reward = Reward()
    """The weights of the reward's terms."""

    view: Literal["top", "camera"] = "top"
    """What `render` shows: a fast drawing with the plan, or PyBullet's camera."""
    render_size: int = Field(default=512, ge=32, le=4096)
    """The side of a frame, in pixels."""

    @property
    def scanner(self) -> Lidar | None:
        """The lidar that the options describe, if there is one."""
        given = {key: getattr(self, f"lidar_{key}") for key in ("range", "fov", "noise", "mount")}
        return Lidar(rays=self.lidar, **given) if self.lidar else None

    @model_validator(mode="before")
    @classmethod
    def _default_rays_for_lidar_sensing(cls, values: Any) -> Any:
        by_lidar = isinstance(values, dict) and values.get("sensing") == "lidar"
        if by_lidar and str(values.get("lidar", True)).lower() == "true":
            return values | {"lidar": Lidar().rays}
        return values

    @model_validator(mode="after")
    def _check_sensing(self) -> Self:
        if len(self.lidar_mount) != 2:
            raise ValueError(f"lidar_mount needs 2 numbers, got {self.lidar_mount}")
        if self.sensing != "lidar":
            return self
        if not self.lidar:
            raise ValueError("sensing=lidar with lidar=0 rays leaves the robot blind")
        for name in _SLOT_SENSOR_OPTIONS:
            if getattr(self, name):
                raise ValueError(
                    f"{name} acts on the obstacle slots, which sensing=lidar leaves empty; "
                    "the scan has lidar_noise, lidar_range and lidar_fov"
                )
        return self

    @field_validator("lidar", mode="before")
    @classmethod
    def _rays_from_boolean(cls, value: Any) -> Any:
        return {"true": DEFAULT_RAYS, "false": 0}.get(str(value).lower(), value)
