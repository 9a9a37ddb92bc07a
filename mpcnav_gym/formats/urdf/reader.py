"""A wheeled robot from its URDF. docs/robot-files.md says what is read, and how."""

import hashlib
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError, prefix_errors
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.text import FilePath, read_text, warn
from mpcnav_gym.formats.urdf import fitting
from mpcnav_gym.formats.urdf.links import read_links, read_robot_element
from mpcnav_gym.formats.urdf.meshes import Meshes, locate
from mpcnav_gym.robots.algebra import seen_from
from mpcnav_gym.robots.assembly import UrdfCar, UrdfDrive


class Urdf:
    """A parsed URDF, from which `robot` builds a model.

    Args:
        packages: The folder of each package that `package://` addresses name, if it is not found.

    Attributes:
        kind: The class of its model.

    Raises:
        InputError: The file or a mesh is missing or malformed, or it has no wheels to drive on.
    """

    def __init__(self, path: FilePath, packages: Mapping[str, Path] | None = None) -> None:
        self._path = path
        robot, meshes = read_robot_element(path), Meshes(path, packages or {})
        with prefix_errors(path):
            root = read_links(robot, meshes)
            contents = " ".join([read_text(path), *meshes.digests.values()])
            digest = hashlib.sha256(contents.encode()).hexdigest()
            for link in root.subtree():
                if (reach := abs(link.points).max(initial=0)) > limits.ROBOT_RADIUS:
                    raise InputError(
                        f"link {link.name!r} reaches {reach:.0f} m out; give sizes in metres, and "
                        'a mesh in millimetres scale="0.001 0.001 0.001"'
                    )
            self.assembly, points = fitting.assemble(root, digest)
            self.outline = fitting.outline_of(points[:, :2])
            fitting.check_drivable(self.assembly)
        self.kind = UrdfCar if "wheelbase" in self.assembly.sizes else UrdfDrive
        if any(re.search("mecanum|roller", link.name, re.IGNORECASE) for link in root.subtree()):
            warn(path, "its wheels are taken as plain tyres, so it does not move sideways")

    def robot(self, **given: Any) -> UrdfCar | UrdfDrive:
        """Return the model. Any field but the assembly's `sizes` may be given; the rest are fitted.

        A given `outline` lies about the root link, as a footprint does in ROS.
        """
        assembly = self.assembly
        if outline := given.get("outline"):
            (x, y, yaw), (ahead, left) = assembly.origin, outline.offset
            back, right = seen_from(yaw, (x, y))
            given["outline"] = outline.replace(offset=(ahead - back, left - right))
        fields: dict[str, Any] = {"urdf": assembly, "outline": self.outline, **assembly.sizes}
        fields |= {"label": Path(self._path).stem, "mass": round(assembly.whole.mass, 6)}
        # Built once to validate `given`, and again with the limits that follow from it.
        first = self.kind(**fields | fitting.default_limits(assembly, fields) | given)
        known = {"mass": first.mass, "v_max": first.v_max}
        robot = self.kind(**fields | fitting.default_limits(assembly, known) | given)
        for name, most in fitting.max_accelerations(assembly, robot.mass).items():
            if getattr(robot, name, 0) > most:
                warn(
                    self._path,
                    f"{name}={getattr(robot, name):g} is above the {most:.2g} at which it may "
                    "slip, stall or tip; `mpcnav inspect` shows the model mismatch",
                )
        return robot


def mesh_files(path: FilePath, packages: Mapping[str, Path] | None = None) -> list[Path]:
    """Return those of a URDF's meshes that can be found."""
    found = []
    for mesh in read_robot_element(path).findall("link/*/geometry/mesh"):
        with suppress(InputError):
            found.append(locate(mesh.get("filename", ""), path, packages or {}))
    return list(dict.fromkeys(found))
