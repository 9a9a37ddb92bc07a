"""Finds and reads the meshes that a URDF names. PyBullet never sees the files themselves."""

import hashlib
import io
import os
import re
from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element, tostring

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.text import FilePath, beside, read_bytes, read_text
from mpcnav_gym.formats.xml_file import parse_xml
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.assembly import Mesh

SUFFIXES = (".stl", ".obj", ".dae", ".ply")
_MATERIAL_TAGS = ("library_images", "library_effects", "library_materials", "bind_material")
_TOO_MANY = f"over the limit of {limits.ROBOT_TRIANGLES:,} triangles; use coarser meshes"
_IN_PACKAGE = re.compile(r"(?:(?:package|model)://|(?:file://)?\$\(find\s+)([\w.-]+)\s*\)?/+(.*)")


def locate(name: str, naming_file: FilePath, packages: Mapping[str, Path]) -> Path:
    """Return the file that a path, a `file://` or a `package://` address means in another file."""
    name = name.strip()
    if found := _IN_PACKAGE.fullmatch(name.replace("\\", "/")):
        package, rest = found.groups()
        places = [str(folder / rest) for folder in _package_folders(package, naming_file, packages)]
        remedy = (
            f"put the folder of {package} beside or above the URDF, add it to ROS_PACKAGE_PATH, "
            "or give it under `packages:` in a robot file"
        )
    else:
        places = [re.sub(r"^file://(/(?=[A-Za-z]:))?", "", name)]
        # PyBullet also looks one and two folders up, and its users' files count on that.
        places += [up + places[0] for up in ("../", "../../") if not Path(places[0]).anchor]
        remedy = f"put it at {beside(naming_file, places[0])}, or correct the name"
    for place in places:
        for spelling in (place, unquote(place)):
            if os.path.isfile(path := beside(naming_file, spelling)):  # noqa: PTH113
                return path
    raise InputError(f"cannot find {name}; {remedy}")


def _package_folders(package: str, file: FilePath, given: Mapping[str, Path]) -> Iterator[Path]:
    """Yield where a package may be, the likeliest first."""
    if package in given:
        yield given[package]
        return
    above = Path(file).expanduser().resolve().parents
    yield from (folder / package for folder in above)
    for variable, inside in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share")):
        for entry in filter(None, os.environ.get(variable, "").split(os.pathsep)):
            folder = Path(entry).absolute()
            yield folder if folder.name == package else folder / inside / package
    if package == "pybullet_data" and (spec := find_spec(package)) and spec.origin:
        yield Path(spec.origin).parent
    # A download often has another name than the package, such as my_robot-main.
    yield from above[:3]


class Meshes:
    """Reads each mesh of one URDF once.

    Attributes:
        digests: The SHA-256 of each file that was read.
    """

    def __init__(self, urdf: FilePath, packages: Mapping[str, Path]) -> None:
        self._urdf, self._packages = urdf, packages
        self._read: dict[Path, Mesh] = {}
        self._triangles = 0
        self.digests: dict[Path, str] = {}

    def __call__(self, name: str) -> Mesh:
        path = locate(name, self._urdf, self._packages)
        if path not in self._read:
            if path.suffix.lower() not in SUFFIXES:
                raise InputError(f"cannot read {name}; convert it to {', '.join(SUFFIXES)}")
            data = read_bytes(path, limits.TEXT_BYTES)
            self._read[path] = _mesh(path, data)
            self.digests[path] = hashlib.sha256(data).hexdigest()
        self._triangles += len(self._read[path].faces)
        if self._triangles > limits.ROBOT_TRIANGLES:
            raise InputError(_TOO_MANY)
        return self._read[path]


def hull(points: Array) -> Array:
    """Return the vertices of the convex hull of points (n, d)."""
    try:
        return points[ConvexHull(points).vertices]
    except (QhullError, ValueError):  # They are flat, or too few.
        return np.unique(points, axis=0)


def _mesh(path: Path, data: bytes) -> Mesh:
    import trimesh  # Slow to import, and many robots have no mesh.

    kind, scale = path.suffix.lower()[1:], 1.0
    try:
        if kind == "dae":
            data, scale = _plain_collada(read_text(path))
        scene = trimesh.load_scene(io.BytesIO(data), kind, process=False, skip_materials=True)
        whole = scene.to_mesh()
        vertices, faces = scale * np.array(whole.vertices), np.array(whole.faces, dtype=np.intp)
        used = vertices[np.unique(faces)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception:  # Each of its readers fails in a way of its own.
        used = np.zeros((0, 3))
    if not len(used) or not np.isfinite(used).all():
        stub = "fetch it with `git lfs pull`" if b"git-lfs" in data[:100] else "export it again"
        raise InputError(f"{path} holds no readable {kind.upper()} mesh; {stub}")
    return Mesh(vertices, faces, hull(used))


def _plain_collada(text: str) -> tuple[bytes, float]:
    """Return COLLADA that is within the limits and has no materials, and its unit in m."""
    root = parse_xml(text)
    for parent in root.iter():
        parent[:] = [child for child in parent if child.tag not in _MATERIAL_TAGS]
    named = {f"#{element.get('id')}": element for element in root.iter()}
    counts: dict[Element, int] = {}

    def size(element: Element, depth: int) -> int:
        """Return the number of nodes and triangles, with every instance written out."""
        if depth > 2 * limits.NESTING:
            raise InputError(f"over the limit of {limits.NESTING} levels of nesting")
        if element not in counts:
            inner = [*element, *(named[url] for url in [element.get("url")] if url in named)]
            own = int(element.get("count", 0)) if element.find("p") is not None else 0
            # A node takes about as long to read as this many triangles.
            weight = 500 if element.tag == "node" else 0
            counts[element] = own + weight + sum(size(child, depth + 1) for child in inner)
        return counts[element]

    if any(size(scene, 0) > limits.ROBOT_TRIANGLES for scene in root.iter("visual_scene")):
        raise InputError(_TOO_MANY)
    unit = root.find("asset/unit")
    return tostring(root), 1.0 if unit is None else float(unit.get("meter", 1.0))
