"""The values and the poses in an SDF tree, by the rules of Gazebo's sdformat."""

import re
from collections import defaultdict
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats import limits
from mpcnav_gym.robots.algebra import Array

_FRAMES = ("model", "link", "joint", "frame")
_LONGEST_CHAIN = 100
# Gazebo stops reading a number where it ends, so lists pasted from code work. It also takes
# `1,5` for 1, which is refused here.
_NUMBER = re.compile(r"([-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)f?[,;]?")


def name_of(element: Element) -> str:
    """Return an element's name, or ""."""
    return element.get("name", "").strip()


def is_true(text: str | None) -> bool:
    """Tell whether the text of an SDF boolean is true."""
    return (text or "").strip().lower() in ("1", "true")


class Document:
    """Reads an SDF tree, and notes what it ignores or assumes. Poses are 4 x 4 matrices.

    Attributes:
        notes: For each warning's text, the names of the elements that it applies to.
    """

    def __init__(self, root: Element) -> None:
        if root.tag not in ("sdf", "gazebo"):
            raise InputError(f"not a Gazebo world: it starts with <{root.tag}>, not <sdf>")
        if not (version := re.fullmatch(r"1\.(\d{1,3})", root.get("version", "1.0").strip())):
            raise InputError(f"unknown SDF version {root.get('version')!r}; only 1.x can be read")
        self.notes: dict[str, list[str]] = defaultdict(list)
        self._has_frame_attribute = int(version[1]) < 7
        self._poses: dict[Element, Array] = {}
        self._frames: dict[Element, dict[str, Element]] = {}
        self._pending: set[Element] = set()

    def first(self, parent: Element, tag: str) -> Element | None:
        """Return the first child with a tag that should appear once, and note any repeats."""
        found = parent.findall(tag)
        if len(found) > 1:
            self.notes[f"only the first <{tag}> is used in"].append(name_of(parent) or parent.tag)
        return found[0] if found else None

    def numbers(self, parent: Element, tag: str, default: tuple[float, ...]) -> Array:
        """Return a child's numbers, as many as `default` has, or `default` if it is absent."""
        element = self.first(parent, tag)
        if element is not None:
            words = _words(element)
            if len(words) > len(default):
                note = f"<{tag}> has too many numbers, and the last are ignored, in"
                self.notes[note].append(parent.tag)
            return _numbers(tag, words[: len(default)], len(default))
        text = " ".join(f"{value:g}" for value in default)
        self.notes[f"a missing <{tag}> is taken as {text}, as in Gazebo, in"].append(parent.tag)
        return np.array(default, dtype=float)

    def pose(self, part: Element, scope: Element) -> Array:
        """Return the pose of a model, link, joint or frame in the model or world that holds it."""
        if part not in self._poses:
            if part in self._pending or len(self._pending) > _LONGEST_CHAIN:
                raise InputError(
                    f"the pose of {name_of(part)!r} is relative to itself, "
                    f"or to a chain of over {_LONGEST_CHAIN} frames"
                )
            self._pending.add(part)
            pose, base = self.written_pose(part)
            if part.tag in ("frame", "joint"):
                base = base or (part.get("attached_to") or part.findtext("child", "")).strip()
            if base:
                pose = self.frame(base, scope) @ pose
            if handle := part.get("placement_frame", "").strip():
                pose = pose @ np.linalg.inv(self.frame(handle, part))
            self._pending.remove(part)
            self._poses[part] = pose
        return self._poses[part]

    def collision_pose(self, collision: Element, link: Element, model: Element) -> Array:
        """Return the pose of a collision in its link."""
        pose, base = self.written_pose(collision)
        if not base:
            return pose
        return np.linalg.inv(self.pose(link, model)) @ self.frame(base, model) @ pose

    def frame(self, name: str, scope: Element) -> Array:
        """Return the pose in a model or world of the frame of this name, such as `shelf::top`."""
        if name == ("__model__" if scope.tag == "model" else "world"):
            return np.eye(4)
        if scope not in self._frames:
            self._frames[scope] = {name_of(one): one for one in scope[::-1] if one.tag in _FRAMES}
        frames = self._frames[scope]
        if name in frames:
            return self.pose(frames[name], scope)
        outer, _, inner = name.partition("::")
        if outer not in frames:
            raise InputError(f"a pose is relative to {name!r}, and there is no such frame")
        return self.pose(frames[outer], scope) @ self.frame(inner, frames[outer])

    def written_pose(self, owner: Element) -> tuple[Array, str]:
        """Return an element's `<pose>`, and the frame that it is relative to, if it names one."""
        matrix, element = np.eye(4), self.first(owner, "pose")
        if element is None:
            return matrix, ""
        base, old_base = (element.get(key, "").strip() for key in ("relative_to", "frame"))
        if self._has_frame_attribute:
            base = base or old_base
        elif old_base:
            self.notes["since SDF 1.7 a pose's frame= is ignored, in"].append(name_of(owner))
        if not (words := _words(element)) and all(":" in child.tag for child in element):
            return matrix, base
        if element.get("rotation_format", "").strip() == "quat_xyzw":
            values = _numbers("pose", words, 7)
            if np.linalg.norm(values[3:]) < 1e-9:
                raise InputError("the quaternion in <pose> is zero")
            matrix[:3, :3] = Rotation.from_quat(values[3:]).as_matrix()
        elif (values := _numbers("pose", words, 6))[3:].any():
            degrees = is_true(element.get("degrees"))
            matrix[:3, :3] = Rotation.from_euler("xyz", values[3:], degrees=degrees).as_matrix()
        matrix[:3, 3] = values[:3]
        return matrix, base


def _words(element: Element) -> list[str]:
    return " ".join([element.text or "", *(child.tail or "" for child in element)]).split()


def _numbers(tag: str, words: list[str], count: int) -> Array:
    found = [_NUMBER.fullmatch(word) for word in words[: count + 1]]
    values = [float(number[1]) if number else np.nan for number in found]
    if len(values) != count or not all(abs(value) <= limits.COORDINATE for value in values):
        wanted = f"{count} finite numbers" if count > 1 else "a finite number"
        text = " ".join(words)[:80]
        raise InputError(f"<{tag}> must be {wanted} with decimal points: {text!r}")
    return np.array(values)
