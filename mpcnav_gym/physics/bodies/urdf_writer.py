"""Writes an `Assembly` as the URDF that PyBullet loads.

PyBullet's own readers have no limits, print their warnings, and give a link without a mass 1 kg.
So they get this validated copy, and never a user's file.
"""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
from scipy.spatial.transform import Rotation

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.assembly import Assembly, Hinge, Part, Shape

_MIN_MASS_SHARE = 1e-3
"""No part weighs less than this share of the robot, which the engine's solver needs."""
_GREY = (0.55, 0.55, 0.58, 1.0)
_INVISIBLE = Shape("box", (1e-4,) * 3, np.eye(4))
"""A link without a visual would be drawn in its collision shapes."""


def write_body(assembly: Assembly, mass: float, file: Path) -> None:
    """Write all but the visuals, with a total `mass` in kg. Joints follow `assembly.hinges`."""
    robot, writer = Element("robot", name="robot"), _Writer(file)
    own = [part.mass for part in (assembly.chassis, *(hinge.part for hinge in assembly.hinges))]
    shares = np.maximum(own, _MIN_MASS_SHARE * sum(own))
    masses = (shares * mass / shares.sum()).tolist()

    def add(part: Part, place: Array, solids: Iterable[Shape], size: float) -> str:
        link = SubElement(robot, "link", name=f"link{len(robot)}")
        _inertial(link, part, masses.pop(0), place, size)
        writer.add(link, "visual", _INVISIBLE, np.zeros(3))
        for shape in solids:
            writer.add(link, "collision", shape, place)
        return link.attrib["name"]

    def join(hinge: Hinge, parent: str, child: str, start: Array, axis: str) -> None:
        joint = SubElement(robot, "joint", name=f"{child}:{hinge.joint}"[:100], type="continuous")
        SubElement(joint, "parent", link=parent)
        SubElement(joint, "child", link=child)
        SubElement(joint, "origin", xyz=_text(hinge.place - start))
        SubElement(joint, "axis", xyz=axis)

    half_track = max(abs(wheel.hub.place[1]) for wheel in assembly.wheels)
    chassis = add(assembly.chassis, np.zeros(3), assembly.chassis.solids, half_track)
    for wheel in assembly.wheels:
        parent, start, hub, pose = chassis, np.zeros(3), wheel.hub, np.eye(4)
        if knuckle := wheel.knuckle:
            parent = add(knuckle.part, knuckle.place, (), wheel.radius)
            join(knuckle, chassis, parent, start, "0 0 1")
            start = knuckle.place
        # A ball touches the ground at one point, and rolls without the bumps of a mesh.
        pose[:3, 3] = hub.place
        tyre = add(
            _balanced(hub), hub.place, [Shape("sphere", (wheel.radius,), pose)], wheel.radius
        )
        join(hub, parent, tyre, start, "0 1 0")
    _save(robot, file)


def write_visuals(part: Part, place: Array, file: Path) -> None:
    """Write a part's visuals, about a `place` (3,), as a body with no mass and no contact."""
    robot, writer = Element("robot", name="looks"), _Writer(file)
    link = SubElement(robot, "link", name="looks")
    _inertial(link, Part(0.0, place, np.zeros((3, 3))), 0.0, place, 0.0)
    for shape in part.looks or part.solids or [_INVISIBLE]:
        writer.add(link, "visual", shape, place)
    _save(robot, file)


def _save(robot: Element, file: Path) -> None:
    indent(robot)  # PyBullet breaks lines that are long.
    ElementTree(robot).write(file)


def _balanced(hub: Hinge) -> Part:
    """Return a wheel whose mass is spread evenly about its axis, as a rounded file's nearly is."""
    part, (x, _, z) = hub.part, hub.place
    across, spin = (part.inertia[0, 0] + part.inertia[2, 2]) / 2, part.inertia[1, 1]
    center = np.array([x, part.center[1], z])
    return replace(part, center=center, inertia=np.diag([across, spin, across]))


def _inertial(link: Element, part: Part, mass: float, place: Array, size: float) -> None:
    """Add the `<inertial>`, with its principal moments raised to at least 0.01 · mass · size²."""
    inertia = part.inertia * mass / part.mass if part.mass else np.zeros((3, 3))
    moments, axes = np.linalg.eigh(inertia)
    # No body has one moment above the sum of the others, and the engine drops such an inertia.
    least = max(0.01 * mass * size**2, 1.001 * (moments[2] - moments[1]))
    least = min(least, max(0.01 * mass * size**2, 0.501 * moments[2]))
    inertia = inertia + axes * np.maximum(least - moments, 0.0) @ axes.T
    inertial = SubElement(link, "inertial")
    SubElement(inertial, "origin", xyz=_text(part.center - place if part.mass else np.zeros(3)))
    SubElement(inertial, "mass", value=repr(mass))
    entries = {
        f"i{'xyz'[i]}{'xyz'[j]}": _text([inertia[i, j]]) for i in range(3) for j in range(i, 3)
    }
    SubElement(inertial, "inertia", entries)


class _Writer:
    """Adds shapes to links, and writes each mesh to a file of its own."""

    def __init__(self, urdf: Path) -> None:
        self._urdf, self._count = urdf, 0

    def add(self, link: Element, tag: str, shape: Shape, place: Array) -> None:
        self._count += 1
        element = SubElement(link, tag)
        with warnings.catch_warnings(action="ignore"):  # In gimbal lock any answer is right.
            angles = Rotation.from_matrix(shape.pose[:3, :3]).as_euler("xyz")
        SubElement(element, "origin", xyz=_text(shape.pose[:3, 3] - place), rpy=_text(angles))
        if shape.kind == "mesh":
            sizes = {"filename": self._mesh(shape, hull=tag == "collision")}
        elif shape.kind == "box":
            sizes = {"size": _text(shape.size)}
        else:
            sizes = dict(zip(("radius", "length"), map(repr, shape.size), strict=False))
        SubElement(SubElement(element, "geometry"), shape.kind, sizes)
        if tag == "visual":
            material = SubElement(element, "material", name=f"color{self._count}")
            SubElement(material, "color", rgba=_text(shape.color or _GREY))

    def _mesh(self, shape: Shape, hull: bool) -> str:
        """Write a binary STL. The engine collides with the convex hull of whatever it holds."""
        import trimesh  # Slow to import, and many robots have no mesh.

        assert shape.mesh is not None
        vertices, faces, outermost = shape.mesh
        if hull:
            corners = np.resize(outermost, (-(-len(outermost) // 3), 3, 3)) * shape.size
        else:
            corners = vertices[faces[:, :: 1 if np.prod(shape.size) > 0 else -1]] * shape.size
        file = self._urdf.with_name(f"{self._urdf.stem}{self._count}.stl")
        trimesh.Trimesh(**trimesh.triangles.to_kwargs(corners), process=False).export(file)
        return file.name


def _text(values: Iterable[float]) -> str:
    return " ".join(repr(float(value)) for value in values)
