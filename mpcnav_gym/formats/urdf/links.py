"""A URDF's tree of links, each placed in the root link's frame with its joints at rest."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from mpcnav_gym.errors import InputError, prefix_errors, unknown_name
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.text import FilePath, read_text
from mpcnav_gym.formats.urdf.elements import child_of, color_of, numbers_of, part_of, pose_of
from mpcnav_gym.formats.urdf.meshes import Meshes, hull
from mpcnav_gym.formats.xml_file import parse_xml
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.assembly import Part, Shape

_JOINT_TYPES = ("fixed", "continuous", "revolute", "prismatic", "planar", "floating", "spherical")
_OPTENV = re.compile(r"\$\(optenv\s+\w+\s*([^)]*)\)")
_XACRO = "this is a xacro file ({}); expand it first: xacro FILE > robot.urdf"
_ANGLES = np.linspace(0, math.tau, 48, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), np.zeros(48)])
_SPHERE = np.concatenate(
    [math.cos(up) * _CIRCLE + (0, 0, math.sin(up)) for up in np.linspace(-1, 1, 13) * math.pi / 2]
)


@dataclass(eq=False)
class Link:
    """A link and its parent joint.

    Attributes:
        pose: Its transform (4, 4) in the root link's frame, as `part`, `axis` and `points` are.
        ancestors: The links from its parent up to the root.
        moves: Whether the joint is not fixed.
        turns: Whether the joint is revolute or continuous.
        effort, speed, reach: The joint's limits in N m, rad/s and ± rad, or infinity.
        actuated: Whether a transmission or ros2_control commands the joint.
        contact: The values in PyBullet's `<contact>`.
    """

    name: str
    part: Part
    pose: Array
    contact: dict[str, float]
    ancestors: "list[Link]"
    children: "list[Link]" = field(default_factory=list)
    joint: str = ""
    moves: bool = False
    turns: bool = False
    axis: Array = field(default_factory=lambda: np.zeros(3))
    effort: float = math.inf
    speed: float = math.inf
    reach: float = math.inf
    actuated: bool = False

    def subtree(self) -> "list[Link]":
        """Return this link and its descendants, parents before children."""
        found = [self]
        for link in found:
            found += link.children
        return found

    @cached_property
    def points(self) -> Array:
        """The convex hull (n, 3) of its collision shapes, or of its visuals if it has none."""
        shapes = self.part.solids or self.part.looks
        return hull(np.concatenate([*map(points_of, shapes)])) if shapes else np.zeros((0, 3))


def points_of(shape: Shape) -> Array:
    """Return points (n, 3) whose convex hull is nearly that of a shape."""
    turn, place, size = shape.pose[:3, :3], shape.pose[:3, 3], shape.size
    if shape.mesh is not None:
        return shape.mesh.hull * size @ turn.T + place
    if shape.kind == "box":
        return np.array(list(product((-0.5, 0.5), repeat=3))) * size @ turn.T + place
    ring = _CIRCLE @ turn.T if shape.kind == "cylinder" else _SPHERE
    ends = [0.0] if shape.kind == "sphere" else [-size[1] / 2, size[1] / 2]
    return np.concatenate([size[0] * ring + place + end * turn[:, 2] for end in ends])


def read_robot_element(path: FilePath) -> Element:
    """Return the `<robot>` element of a URDF. A xacro file is refused."""
    text = read_text(path)
    with prefix_errors(path):
        return _check_expanded(parse_xml(text))


def _check_expanded(robot: Element) -> Element:
    if robot.tag != "robot":
        hint = "; convert an SDF model to URDF" if robot.tag == "sdf" else ""
        raise InputError(f"a URDF starts with <robot>, and this with <{robot.tag}>{hint}")
    for element in robot.iter():
        if element.tag.startswith("xacro:"):
            raise InputError(_XACRO.format(f"it has <{element.tag}>"))
    for outer in (*robot.findall("link"), *robot.findall("joint")):
        for element in outer.iter():
            for key, value in element.items():
                # Some expanded files keep these, and are meant to have their defaults.
                element.set(key, value := _OPTENV.sub(r"\1", value))
                if re.search(r"\$\{|\$\((?!find\s)", value):
                    raise InputError(_XACRO.format(f"it has {key}={value!r:.60}"))
    return robot


def read_links(robot: Element, meshes: Meshes) -> Link:
    """Return the root link."""
    elements, joints = _by_name(robot, "link"), _by_name(robot, "joint")
    count = len(robot.findall("link/visual")) + len(robot.findall("link/collision"))
    for number, most, what in (
        (len(elements), limits.ROBOT_LINKS, "links"),
        (count, limits.ROBOT_SHAPES, "shapes"),
    ):
        if number > most:
            raise InputError(f"over the limit of {most:,} {what}")
    parent_joints, children = _tree(elements, joints)
    colors = {
        one.get("name"): color_of(one) for one in reversed(list(robot.iter("material"))) if len(one)
    }
    actuated = {one.get("name") for one in robot.findall("transmission/joint")}
    actuated |= {one.get("name") for one in robot.findall("ros2_control/joint[command_interface]")}
    found: list[Link] = []
    waiting: list[tuple[str, Link | None]] = [(n, None) for n in elements if n not in parent_joints]
    for name, parent in waiting:
        with prefix_errors(f"joint {parent_joints.get(name)!r}"):
            facts = {} if parent is None else _joint(joints[parent_joints[name]], parent)
        pose = facts.pop("pose", np.eye(4))
        with prefix_errors(f"link {name!r}"):
            part = part_of(elements[name], meshes, colors).moved(pose)
            contact = {
                one.tag: numbers_of(one, "value", 1, "1")[0]
                for one in elements[name].findall("contact/*")
            }
        ancestors = [parent, *parent.ancestors] if parent else []
        link = Link(name, part, pose, contact, ancestors, **facts)
        link.actuated = link.joint in actuated
        if parent is not None:
            parent.children.append(link)
        found.append(link)
        waiting += [(child, link) for child in children[name]]
    if loop := sorted(elements.keys() - {link.name for link in found}):
        raise InputError(f"the joints around link {loop[0]!r} form a loop; a URDF must be a tree")
    return found[0]


def _by_name(robot: Element, tag: str) -> dict[str, Element]:
    named: dict[str, Element] = {}
    for element in robot.findall(tag):
        if not (name := element.get("name", "").strip()):
            raise InputError(f"a <{tag}> has no name; give it one")
        if named.setdefault(name, element) is not element:
            raise InputError(f"two {tag}s are named {name!r}; rename one")
    return named


def _tree(
    links: dict[str, Element], joints: dict[str, Element]
) -> tuple[dict[str, str], dict[str, list[str]]]:
    """Return each link's parent joint, and each link's child links."""
    if not links:
        raise InputError("there is no <link> in it")
    parent_joints: dict[str, str] = {}
    children: dict[str, list[str]] = {name: [] for name in links}
    for name, joint in joints.items():
        parent, child = (
            child_of(joint, tag, name).get("link", "").strip() for tag in ("parent", "child")
        )
        for end in (parent, child):
            if end not in links:
                raise InputError(f"joint {name!r}: {unknown_name('link', end, links)!s:.200}")
        if (first := parent_joints.setdefault(child, name)) != name:
            raise InputError(
                f"link {child!r} hangs on both {first!r} and {name!r}; remove one joint"
            )
        children[parent].append(child)
    if len(roots := [name for name in links if name not in parent_joints]) > 1:
        raise InputError(f"no joint connects the links {roots[0]!r} and {roots[1]!r}; add one")
    return parent_joints, children


def _joint(joint: Element, parent: Link) -> dict[str, Any]:
    """Return the fields of `Link` that its joint decides."""
    if (kind := joint.get("type", "").strip()) not in _JOINT_TYPES:
        raise unknown_name("type", kind, _JOINT_TYPES)
    pose, limit = parent.pose @ pose_of(joint), joint.find("limit")
    facts = {"joint": joint.get("name", "").strip(), "pose": pose, "moves": kind != "fixed"}
    if kind not in ("continuous", "revolute"):
        return facts
    axis = pose[:3, :3] @ numbers_of(joint.find("axis"), "xyz", 3, "1 0 0")
    if not axis.any():
        raise InputError('its axis is zero; give a direction, such as <axis xyz="0 1 0"/>')
    effort, speed, lower, upper = (
        numbers_of(limit, key, 1, "0", math.inf)[0]
        for key in ("effort", "velocity", "lower", "upper")
    )
    reach = min(abs(lower) or math.inf, abs(upper) or math.inf) if kind == "revolute" else 0.0
    # For a limit that was not given, exporters write zero, and those from SDF write -1.
    stated = {"effort": effort, "speed": speed, "reach": reach}
    facts |= {name: value for name, value in stated.items() if value > 0}
    return facts | {"turns": True, "axis": axis / np.linalg.norm(axis)}
