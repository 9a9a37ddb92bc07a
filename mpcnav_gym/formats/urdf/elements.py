"""Parses the numbers, poses, shapes and masses in a URDF's elements."""

from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.urdf.meshes import Meshes
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.assembly import Part, Shape

_ROUND_KEYS = {
    "sphere": ("radius",),
    **dict.fromkeys(("cylinder", "capsule"), ("radius", "length")),
}


def part_of(link: Element, meshes: Meshes, colors: dict[Any, Any]) -> Part:
    """Return a link's mass and shapes, in its own frame."""
    solids = tuple(_shape(one, meshes, None) for one in link.findall("collision"))
    looks = []
    for visual in link.findall("visual"):
        material = visual.find(".//material")
        color = None if material is None else color_of(material) or colors.get(material.get("name"))
        looks.append(_shape(visual, meshes, color))
    if (inertial := link.find("inertial")) is None:
        return Part(0.0, np.zeros(3), np.zeros((3, 3)), solids, tuple(looks))
    [mass], pose = numbers_of(child_of(inertial, "mass"), "value", 1), pose_of(inertial)
    keys = ("ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz")
    inertia = np.reshape(
        [numbers_of(inertial.find("inertia"), key, 1, "0") for key in keys], (3, 3)
    )
    if mass < 0 or (inertia.diagonal() < 0).any():
        raise InputError("its mass or a moment of its inertia is negative; correct its <inertial>")
    return Part(mass, pose[:3, 3], pose[:3, :3] @ inertia @ pose[:3, :3].T, solids, tuple(looks))


def _shape(owner: Element, meshes: Meshes, color: tuple[float, ...] | None) -> Shape:
    form = next((one for one in child_of(owner, "geometry") if one.tag != "material"), None)
    if form is None:
        raise InputError("a <geometry> is empty; give it a box, cylinder, sphere or mesh")
    if form.tag == "mesh":
        # As PyBullet reads it: one number serves for all axes, and a fourth is ignored.
        count = len(form.get("scale", "").split())
        scale = (numbers_of(form, "scale", count if count in (1, 4) else 3, "1 1 1") * 3)[:3]
        return Shape("mesh", scale, pose_of(owner), meshes(form.get("filename", "")), color)
    if form.tag == "box":
        size = numbers_of(form, "size", 3)
    elif form.tag in _ROUND_KEYS:
        size = tuple(numbers_of(form, key, 1)[0] for key in _ROUND_KEYS[form.tag])
    else:
        raise unknown_name("geometry", form.tag, ["box", "mesh", *_ROUND_KEYS])
    if min(size) < 0:
        raise InputError(f"a <{form.tag}> has the negative size {min(size):g}")
    return Shape(form.tag, size, pose_of(owner), None, color)  # type: ignore[arg-type]


def color_of(material: Element) -> tuple[float, ...] | None:
    """Return red, green, blue and opacity. A faulty colour is no reason to refuse a robot."""
    try:
        return numbers_of(material.find("color"), "rgba", 4)
    except InputError:
        return None


def pose_of(owner: Element) -> Array:
    """Return an element's `<origin>` as a homogeneous transform (4, 4)."""
    origin, pose = owner.find("origin"), np.eye(4)
    pose[:3, :3] = Rotation.from_euler("xyz", numbers_of(origin, "rpy", 3, "0 0 0")).as_matrix()
    pose[:3, 3] = numbers_of(origin, "xyz", 3, "0 0 0")
    return pose


def child_of(parent: Element, tag: str, name: str = "") -> Element:
    """Return a child that is required. `name` is the parent's, for the error."""
    if (child := parent.find(tag)) is None:
        raise InputError(f"<{' '.join([parent.tag, name]).strip()}> has no <{tag}>; add one")
    return child


def numbers_of(
    element: Element | None,
    key: str,
    count: int,
    default: str = "",
    most: float = limits.COORDINATE,
) -> tuple[float, ...]:
    """Return an attribute's `count` numbers, none larger than `most`."""
    text = ("" if element is None else element.get(key, "").strip()) or default
    try:
        values = tuple(map(float, text.replace(", ", " ").split()))
    except ValueError:
        values = ()
    if len(values) != count or not all(abs(value) <= most for value in values):
        wanted = "a finite number" if count == 1 else f"{count} finite numbers with spaces between"
        hint = ", and points for decimals" if "," in text else ""
        tag = "" if element is None else element.tag
        raise InputError(f"<{tag} {key}={text!r:.60}> must be {wanted}{hint}")
    return values
