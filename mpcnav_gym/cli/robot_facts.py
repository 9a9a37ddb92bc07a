"""What `mpcnav inspect` prints for a robot."""

from typing import Any

from mpcnav_gym.physics.model_mismatch import measure_mismatch
from mpcnav_gym.robots.assembly import Assembly
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.robots.commanded import Commanded


def robot_facts(robot: Robot) -> dict[str, Any]:
    """Return what was read, under a robot file's keys, and the model mismatch of the body."""
    facts: dict[str, Any] = {"kind": "robot", "model": robot.name, "inputs": robot.input_names}
    if assembly := getattr(robot, "urdf", None):
        facts |= _read_from(assembly)
    if isinstance(robot, Commanded):
        facts["footprint"] = robot.outline.model_dump(exclude_none=True)
    facts |= robot.model_dump(exclude={"label", "outline", "urdf"}, exclude_none=True)
    if isinstance(robot, Commanded):
        facts["v_reverse"] = robot.agility.reverse_speed
    position, heading = measure_mismatch(robot)
    return facts | {"strays_m": round(position, 3), "strays_rad": round(heading, 3)}


def _read_from(assembly: Assembly) -> dict[str, Any]:
    steering = [wheel.knuckle.joint for wheel in assembly.wheels if wheel.knuckle]
    return {
        "drive": "steered" if steering else "skid-steer" if assembly.skid > 1 else "differential",
        "wheels": [wheel.hub.joint for wheel in assembly.wheels],
        "steering": steering,
        "casters": assembly.casters,
        "held_joints": assembly.held,
        "axle": [round(value, 4) + 0.0 for value in assembly.origin],
        "skid": round(assembly.skid, 3),
    }
