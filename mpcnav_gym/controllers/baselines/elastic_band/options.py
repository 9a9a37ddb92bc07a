"""The options of `elastic-band`."""

from typing import Any

from pydantic import Field, NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.planner import PlannerOptions


class ElasticBandOptions(PlannerOptions):
    """The options of `elastic-band`. Most defaults follow from the robot."""

    margin: NonNegativeFloat = 0.03
    """The clearance that a bubble keeps from the robot's bounding circle to obstacles, in m."""
    influence: PositiveFloat = 2.0
    """ρ₀: a bubble with a smaller radius is repelled, in m."""
    repulsion: PositiveFloat = 2.0
    """The repulsion on a bubble of zero radius, in units of the band's tension."""
    sweeps: int = Field(default=1, ge=1, le=1000)
    """How often every bubble moves in one step."""
    foresight: PositiveFloat = 4.0
    """Moving obstacles deform the part of the band that top speed covers in this time, in s."""
    replan_period: PositiveFloat = 1.0
    """How often the planner looks for a shorter path, in s. A broken band is replanned sooner."""
    speed: PositiveFloat | None = None
    """The highest speed, in m/s. By default, the robot's."""
    braking: PositiveFloat = 1.0
    """The deceleration to count on, in m/s²."""
    cornering: PositiveFloat = 2.0
    """The sideways acceleration to allow in a bend, in m/s²."""
    caution: PositiveFloat = 0.1
    """The speed is at most a bubble's radius over this time, in s."""
    lookahead: PositiveFloat = 1.0
    """The robot heads for the point of the band that it reaches in this time, in s."""
    predictor: Any = "static"
    """`static` is the published method. With another, bubbles avoid the predicted positions."""
