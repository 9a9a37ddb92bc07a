"""The heavy diff-drive with an elliptical footprint."""

from typing import Literal

from mpcnav_gym.robots.base import Footprint
from mpcnav_gym.robots.diff_drive import DiffDrive


class EllipticDrive(DiffDrive):
    """Its footprint is the ellipse of `length` by `width`. It shares the name and the tunings."""

    outline: Literal["ellipse"] = "ellipse"
    """Distinguishes it from the rectangular one in a stored task."""

    @property
    def footprint(self) -> Footprint:
        return Footprint("ellipsoid", (self.length / 2, self.width / 2))
