"""Gazebo SDF worlds of upright cylinders and boxes, seen from above."""

import re
from xml.etree.ElementTree import Element

import numpy as np

from mpcnav_gym.errors import InputError, prefix_errors
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.sdf import Document, is_true, name_of
from mpcnav_gym.formats.text import FilePath, read_text, warn
from mpcnav_gym.formats.xml_file import parse_xml
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.mapping.shape_map import ShapeMap

FLOOR, HEADROOM = 0.01, 2.0
"""A shape is a wall if any of it lies between these heights, in m."""

_TILT = 5e-3  # rad; covers π/2 written as 1.57, and bodies that have settled under gravity
_SUN_OR_GROUND = re.compile(r"(.*/)?(sun|ground[ _]plane|ground%20plane)(/\d*)?", re.IGNORECASE)
_STANDARD_PLUGIN = re.compile(r"(lib)?(gz-sim|ignition-gazebo|gazebo_ros)")
# SDF 1.12 renamed what <state> holds.
_SAVED = {"model": "model", "model_state": "model", "link": "link", "link_state": "link"}
_STRUCTURE = ("model", "link", "collision", "pose", "include", "state")
_CHILDREN = {
    "world": ("model", "link", "include", "state"),
    "model": ("model", "link", "include", "pose"),
    "link": ("collision", "pose"),
    "collision": ("pose",),
}


def read_gazebo_world(path: FilePath) -> ShapeMap:
    """Return the collision shapes of an SDF file, at the poses of its `<state>` if it has one.

    An element that a map cannot represent raises an `InputError`. One that is skipped, or treated
    as static, gives a `FileWarning`.
    """
    text, after_the_end = read_text(path), list[str]()
    try:
        root = parse_xml(text, after_the_end.append)
    except InputError as error:
        moves = "; it also has plugins, and motion in compiled code cannot be read"
        raise InputError(f"{path}: {error}{moves if '<plugin' in text else ''}") from None
    with prefix_errors(path):
        world = _World(root)
        if after_the_end:
            world.notes[f"ignored, as they follow </{root.tag}>"] = after_the_end
        remarks = [_remark(note, names) for note, names in world.notes.items()]
        try:
            shapes = ShapeMap(np.array(world.boxes), np.array(world.cylinders))
        except InputError as error:
            raise InputError("; ".join([str(error), *remarks])) from None
    for remark in remarks:
        warn(path, remark)
    return shapes


class _World:
    """Collects shapes while walking the tree. Poses are 4 x 4 matrices in the world frame."""

    def __init__(self, root: Element) -> None:
        self.boxes: list[list[float]] = []
        self.cylinders: list[list[float]] = []
        self._sdf = Document(root)
        self.notes = self._sdf.notes
        world, state = self._sdf.first(root, "world"), None
        if world is not None:
            for model in root.findall("model"):
                self.notes["ignored, as they stand outside the <world>"].append(name_of(model))
            state = self._sdf.first(world, "state")
            for plugin in world.findall("plugin"):
                if not _STANDARD_PLUGIN.match(plugin.get("filename", "")):
                    self.notes["world plugins are not run"].append(name_of(plugin))
        for change in ("insertions", "deletions"):
            if state is not None and state.find(f"{change}/*") is not None:
                raise InputError(f"<state> has <{change}>; edit the models themselves instead")
        self._top = root if world is None else world
        self._read_children(self._top, np.eye(4), state, static=False)

    def _read_children(
        self, parent: Element, pose: Array, state: Element | None, static: bool
    ) -> None:
        saved = [item for item in ([] if state is None else state) if item.tag in _SAVED]
        states = {(_SAVED[item.tag], name_of(item)): item for item in saved}
        self._note_misplaced(parent)
        for child in parent:
            name = name_of(child)
            if child.tag == "include":
                uri = child.findtext("uri", "").strip()
                if not _SUN_OR_GROUND.fullmatch(uri):
                    raise InputError(
                        f"the included {uri!r} is not in this file; paste its model in"
                    )
            elif child.tag in ("actor", "population"):
                raise InputError(f"{child.tag} {name!r} cannot be represented in a map")
            elif child.tag in ("model", "link"):
                own_state = states.pop((child.tag, name), None)
                with prefix_errors(f"{child.tag} {name!r}"):
                    place = self._saved_pose(own_state)
                    if place is None:
                        place = pose @ self._sdf.pose(child, parent)
                    if child.tag == "link":
                        self._read_link(child, parent, place)
                    else:
                        self._read_model(child, place, own_state, static)
            elif child.tag == "model_state" and child.find(".//pose") is not None:
                note = "a <model_state> outside the world's <state> is not applied, in"
                self.notes[note].append(name_of(parent))
        for _, name in states:
            self.notes["ignored, as they appear only under <state>"].append(name)

    def _saved_pose(self, state: Element | None) -> Array | None:
        """Gazebo saves the poses under <state> in the world frame, and they win when it loads."""
        if state is None:
            return None
        scaled = state.find("scale") is not None
        if scaled and abs(self._sdf.numbers(state, "scale", (1, 1, 1)) - 1).max() > 1e-6:
            raise InputError("its <scale> is ambiguous; give the true size and a scale of 1 1 1")
        if state.find("pose") is None:
            return None
        pose, base = self._sdf.written_pose(state)
        return self._sdf.frame(base, self._top) @ pose if base else pose

    def _read_model(self, model: Element, pose: Array, state: Element | None, static: bool) -> None:
        if (plugin := model.find("plugin")) is not None:
            raise InputError(f"its plugin {name_of(plugin)!r} is compiled code, which may move it")
        static = static or is_true(model.findtext("static"))
        if not static and model.find("link") is not None:
            self.notes["taken as fixed, although not <static>"].append(name_of(model))
        self._read_children(model, pose, state, static)

    def _read_link(self, link: Element, model: Element, pose: Array) -> None:
        name, collisions = f"{name_of(model)}::{name_of(link)}", link.findall("collision")
        self._note_misplaced(link)
        if not collisions and link.find("visual") is not None:
            self.notes["left out, as they have no <collision>"].append(name)
        for collision in collisions:
            self._note_misplaced(collision)
            if (shape := self._shape_of(collision, name)) is not None:
                place = pose @ self._sdf.collision_pose(collision, link, model)
                self._read_shape(shape, place, name)

    def _note_misplaced(self, parent: Element) -> None:
        for child in parent:
            allowed = _CHILDREN.get(parent.tag, _CHILDREN["world"])
            if child.tag.lower() in _STRUCTURE and child.tag not in allowed:
                note = f"ignored as in Gazebo, since <{child.tag}> is misspelt or misplaced, in"
                self.notes[note].append(name_of(parent) or parent.tag)

    def _shape_of(self, collision: Element, link: str) -> Element | None:
        geometry = self._sdf.first(collision, "geometry")
        children = [] if geometry is None else list(geometry)
        shapes = [one for one in children if ":" not in one.tag and one.tag != "empty"]
        if not shapes:
            self.notes["left out, as a <collision> of theirs has no shape"].append(link)
            return None
        # Gazebo looks for a box first, and then for a cylinder.
        shape = min(shapes, key=lambda one: {"box": 0, "cylinder": 1}.get(one.tag, 2))
        if len(shapes) > 1:
            self.notes[f"of a <geometry>, only the first <{shape.tag}> is used in"].append(link)
        return shape

    def _read_shape(self, shape: Element, pose: Array, link: str) -> None:
        (x, y, z), axes = pose[:3, 3], pose[:3, :3]
        if shape.tag == "plane":
            given = shape.find("normal") is not None
            normal = axes @ (self._sdf.numbers(shape, "normal", (0, 0, 1)) if given else (0, 0, 1))
            if np.hypot(*normal[:2]) >= _TILT * normal[2] or z > FLOOR:
                raise InputError("a <plane> other than the floor cannot be represented")
            return
        if shape.tag == "box":
            half = self._sdf.numbers(shape, "size", (1, 1, 1)) / 2
            up = int(np.abs(axes[2]).argmax())
        elif shape.tag == "cylinder":
            radius, length = (
                self._sdf.numbers(shape, tag, (1,))[0] for tag in ("radius", "length")
            )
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
        if len(self.boxes) + len(self.cylinders) > limits.WORLD_SHAPES:
            raise InputError(f"the world is over the limit of {limits.WORLD_SHAPES:,} shapes")


def _remark(note: str, names: list[str]) -> str:
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return f"{note}: {', '.join(map(repr, names[:3]))}{more}"
