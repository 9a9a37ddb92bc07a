"""Gazebo SDF worlds of upright cylinders and boxes, seen from above."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.text import FilePath, read_text, warn
from mpcnav_gym.formats.xml_file import parse_xml
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.mapping.shape_map import ShapeMap

FLOOR, HEADROOM = 0.01, 2.0
"""A shape is a wall if any of it lies between these heights, in m."""

_TILT = 5e-3  # rad; covers π/2 written as 1.57, and bodies that have settled under gravity
_SCENERY = re.compile(r"(.*/)?(sun|ground[ _]plane|ground%20plane)(/\d*)?", re.IGNORECASE)
_STANDARD_PLUGIN = re.compile(r"(lib)?(gz-sim|ignition-gazebo|gazebo_ros)")


def read_gazebo_world(path: FilePath) -> ShapeMap:
    """Return the collision shapes of an SDF file, at the poses of its `<state>` if it has one.

    What cannot be represented is an `InputError` that names it, and what is left out or taken as
    still is named in a `FileWarning`.
    """
    text = read_text(path)
    if text.count("</collision>") > limits.WORLD_SHAPES:
        raise InputError(f"{path}: over the limit of {limits.WORLD_SHAPES:,} shapes")
    try:
        root = parse_xml(text)
    except InputError as error:
        moves = "; it also has plugins, and motion in compiled code cannot be read"
        raise InputError(f"{path}: {error}{moves if '<plugin' in text else ''}") from None
    world = _World()
    with _naming(str(path)):
        world.read(root)
        shapes = ShapeMap(np.array(world.boxes), np.array(world.cylinders))
    for note, names in world.notes.items():
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        warn(path, f"{note}: {', '.join(map(repr, names[:3]))}{more}")
    return shapes


class _World:
    """Collects shapes while walking the tree. Poses are 4 x 4 matrices in the world frame."""

    def __init__(self) -> None:
        self.boxes: list[list[float]] = []
        self.cylinders: list[list[float]] = []
        self.notes: dict[str, list[str]] = defaultdict(list)

    def read(self, root: Element) -> None:
        if root.tag not in ("sdf", "gazebo"):
            raise InputError(f"not a Gazebo world: it starts with <{root.tag}>, not <sdf>")
        if not re.fullmatch(r"1\.\d+", version := root.get("version", "1.0").strip()):
            raise InputError(f"unknown SDF version {version!r}; only 1.x can be read")
        world, state = _only(root, "world"), None
        if world is not None:
            if root.find("model") is not None:
                raise InputError("a <model> stands outside the <world>")
            state = _only(world, "state")
            for plugin in world.findall("plugin"):
                if not _STANDARD_PLUGIN.match(plugin.get("filename", "")):
                    self.notes["world plugins are not run"].append(_name(plugin))
        for change in ("insertions", "deletions"):
            if state is not None and state.find(f"{change}/*") is not None:
                raise InputError(f"<state> has <{change}>; edit the models themselves instead")
        self._read_children(root if world is None else world, np.eye(4), state, static=False)

    def _read_children(
        self, parent: Element, pose: Array, state: Element | None, static: bool
    ) -> None:
        states = {(item.tag, _name(item)): item for item in ([] if state is None else state)}
        for child in parent:
            name = _name(child)
            if child.tag == "include":
                uri = child.findtext("uri", "").strip()
                if not _SCENERY.fullmatch(uri):
                    raise InputError(
                        f"the included {uri!r} is not in this file; paste its model in"
                    )
            elif child.tag in ("actor", "population"):
                raise InputError(f"{child.tag} {name!r} cannot be represented in a map")
            elif child.tag in ("model", "link"):
                with _naming(f"{child.tag} {name!r}"):
                    self._read_part(
                        child, parent, pose, states.pop((child.tag, name), None), static
                    )
            elif child.tag.lower() in ("model", "link", "collision"):
                raise InputError(f"<{child.tag}> is misspelt or misplaced in <{parent.tag}>")
        for tag, name in states:
            if tag in ("model", "link"):
                self.notes["ignored, as they appear only under <state>"].append(name)

    def _read_part(
        self,
        part: Element,
        parent: Element,
        parent_pose: Array,
        state: Element | None,
        static: bool,
    ) -> None:
        # Gazebo saves the poses under <state> in the world frame, and they win when it loads.
        if state is not None and state.find("pose") is not None:
            pose = _pose(state, "world")
        else:
            pose = parent_pose @ _pose(part, "__model__" if parent.tag == "model" else "world")
        scaled = state is not None and state.find("scale") is not None
        if state is not None and scaled and abs(_numbers(state, "scale", 3) - 1).max() > 1e-6:
            raise InputError("its <scale> is ambiguous; give the true size and a scale of 1 1 1")
        if part.tag == "link":
            name, collisions = f"{_name(parent)}::{_name(part)}", part.findall("collision")
            if not collisions and part.find("visual") is not None:
                self.notes["left out, as they have no <collision>"].append(name)
            for collision in collisions:
                self._read_shape(collision, pose @ _pose(collision, _name(part)), name)
            return
        if (plugin := part.find("plugin")) is not None:
            raise InputError(f"its plugin {_name(plugin)!r} is compiled code, which may move it")
        if part.get("placement_frame"):
            raise InputError("placement_frame is not supported; give the model's own pose")
        static = static or part.findtext("static", "").strip().lower() in ("1", "true")
        if not static and part.find("link") is not None:
            self.notes["taken as fixed, although not <static>"].append(_name(part))
        self._read_children(part, pose, state, static)

    def _read_shape(self, collision: Element, pose: Array, link: str) -> None:
        shapes = collision.findall("geometry/*")
        if len(shapes) != 1:
            raise InputError(f"a <collision> has {len(shapes)} shapes; expected one")
        shape, (x, y, z), axes = shapes[0], pose[:3, 3], pose[:3, :3]
        if shape.tag == "plane":
            given = shape.find("normal") is not None
            normal = axes @ (_numbers(shape, "normal", 3) if given else (0, 0, 1))
            if np.hypot(*normal[:2]) >= _TILT * normal[2] or z > FLOOR:
                raise InputError("a <plane> other than the floor cannot be represented")
            return
        if shape.tag == "box":
            half = _numbers(shape, "size", 3) / 2
            up = int(np.abs(axes[2]).argmax())
        elif shape.tag == "cylinder":
            radius, length = (_numbers(shape, tag, 1)[0] for tag in ("radius", "length"))
            half, up = np.array([radius, radius, length / 2]), 2
        else:
            uri = f" ({shape.findtext('uri', '').strip()})" if shape.findtext("uri") else ""
            raise InputError(f"a <{shape.tag}>{uri} cannot be represented; use boxes and cylinders")
        if half.min() <= 0:
            raise InputError(f"the size of its <{shape.tag}> must be positive")
        if np.hypot(*axes[:2, up]) > _TILT:
            raise InputError(f"its <{shape.tag}> is tilted; only upright shapes can be represented")

        if z + half[up] <= FLOOR or z - half[up] >= HEADROOM:
            self.notes[f"left out, as they lie in the floor or above {HEADROOM:g} m"].append(link)
        elif shape.tag == "cylinder":
            self.cylinders.append([x, y, half[0]])
        else:
            a, b = (axis for axis in range(3) if axis != up)
            self.boxes.append([x, y, np.arctan2(axes[1, a], axes[0, a]), half[a], half[b]])


def _pose(owner: Element, parent_frame: str) -> Array:
    matrix, element = np.eye(4), _only(owner, "pose")
    if element is None:
        return matrix
    frame = (element.get("relative_to") or element.get("frame") or "").strip()
    if frame and frame != parent_frame:
        raise InputError(f"a pose relative to {frame!r} is not supported; give it in its parent")
    if not (element.text or "").strip() and not len(element):
        return matrix
    if element.get("rotation_format", "").strip() == "quat_xyzw":
        values = _numbers(owner, "pose", 7)
        if np.linalg.norm(values[3:]) < 1e-9:
            raise InputError("the quaternion in <pose> is zero")
        matrix[:3, :3] = Rotation.from_quat(values[3:]).as_matrix()
    elif (values := _numbers(owner, "pose", 6))[3:].any():
        degrees = element.get("degrees", "").strip().lower() in ("1", "true")
        matrix[:3, :3] = Rotation.from_euler("xyz", values[3:], degrees=degrees).as_matrix()
    matrix[:3, 3] = values[:3]
    return matrix


def _numbers(parent: Element, tag: str, count: int) -> Array:
    element = _only(parent, tag)
    if element is None:
        raise InputError(f"<{parent.tag}> has no <{tag}>")
    words = (element.text or "").split()
    try:
        values = np.array([float(word) for word in words])
    except ValueError:
        values = np.empty(0)
    if len(values) != count or not (np.abs(values) <= limits.COORDINATE).all():
        wanted = f"{count} finite numbers" if count > 1 else "a finite number"
        raise InputError(f"<{tag}> must be {wanted} with decimal points: {' '.join(words)[:80]!r}")
    return values


def _only(parent: Element, tag: str) -> Element | None:
    found = parent.findall(tag)
    if len(found) > 1:
        raise InputError(f"<{parent.tag}> has {len(found)} <{tag}> elements; expected one")
    return found[0] if found else None


def _name(element: Element) -> str:
    return element.get("name", "").strip()


@contextmanager
def _naming(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
