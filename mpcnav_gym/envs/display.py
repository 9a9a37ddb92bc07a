"""Renders an env's frames, and shows them in a window in the `human` render mode."""

import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpcnav_gym.envs.scenario import Scenario
from mpcnav_gym.errors import InputError
from mpcnav_gym.physics.base import Physics
from mpcnav_gym.physics.bullet import BulletPhysics
from mpcnav_gym.physics.camera import Overlay
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.contact import Pose
from mpcnav_gym.world.drawing import draw
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.snapshot import Sensed, Snapshot

_NO_SCREEN = (
    "render_mode='human' needs a display and a Matplotlib toolkit such as Tk or Qt; "
    "use render_mode='rgb_array' without them"
)


class Display:
    """Renders frames with the robot's trail, its plan and what it has sensed."""

    def __init__(self, scenario: Scenario, physics: Physics) -> None:
        self._scenario, self._physics = scenario, physics
        self._camera_world: BulletPhysics | None = None
        self._window: Window | None = None
        self.restart()

    def restart(self) -> None:
        """Clear the trail, the plan and the sensed data."""
        self._trail: list[list[float]] = []
        self._plan: Array | None = None
        self._sensed, self._tracked_at = Sensed(), 0.0

    def record(self, pose: Pose, ranges: Array | None) -> None:
        """Extend the trail. A robot that navigates by lidar also has its latest returns drawn."""
        self._trail.append(pose.center)
        if ranges is not None and (lidar := self._scenario.known_task.lidar):
            self._sensed = self._sensed._replace(returns=lidar.points(ranges, *pose[:2]))

    def show_plan(self, positions: ArrayLike | None) -> None:
        """Keep (n, d) positions for the next frames."""
        plan = None if positions is None else np.array(positions, dtype=float)
        if plan is not None and plan.shape[1:] != (self._scenario.dimension,):
            raise InputError(f"a plan has shape (n, {self._scenario.dimension}), not {plan.shape}")
        self._plan = plan

    def show_perception(
        self, walls: ArrayLike | None, movers: Obstacles | None, time: float
    ) -> None:
        """Keep a built map's points (n, 2), and the obstacles tracked at `time`, for the frames."""
        points = None if walls is None else np.array(walls, dtype=float)
        if points is not None and points.shape[1:] != (2,):
            raise InputError(f"a map's points have shape (n, 2), not {points.shape}")
        self._sensed, self._tracked_at = self._sensed._replace(walls=points, movers=movers), time

    def frame(self, snapshot: Snapshot) -> NDArray[np.uint8]:
        """Return (size, size, 3) pixels."""
        scenario, size = self._scenario, self._scenario.render_size
        if scenario.view == "top":
            sensed, age = self._sensed, snapshot.time - self._tracked_at
            if sensed.movers is not None:
                sensed = sensed._replace(movers=sensed.movers.after(age))
            task, plan = scenario.task, self._plan
            return draw(task, snapshot, plan=plan, trail=self._trail, size=size, sensed=sensed)
        guides = Overlay(scenario.task, self._trail, self._plan)
        if isinstance(self._physics, BulletPhysics):
            return self._physics.render_camera(snapshot, size, guides)
        if self._camera_world is None:
            self._camera_world = BulletPhysics(self._physics.plant, scenario.task.map)
        self._camera_world.reset(snapshot.state.tolist())
        return self._camera_world.render_camera(snapshot, size, guides)

    def show(self, snapshot: Snapshot) -> None:
        """Show a frame in the window, at least one time step after the previous frame."""
        self._window = self._window or Window(self._scenario.render_size)
        self._window.show(self.frame(snapshot), self._scenario.dt)

    def close(self) -> None:
        """Close the window, and the PyBullet world that an analytic env's camera used."""
        for part in (self._window, self._camera_world):
            if part is not None:
                part.close()
        self._window = self._camera_world = None


class Window:
    """A Matplotlib window, in whichever toolkit is installed."""

    def __init__(self, size: int) -> None:
        # Only this render mode needs pyplot, which is slow to import.
        from matplotlib import pyplot

        self._pyplot, self._shown = pyplot, 0.0
        try:
            self._figure: Any = pyplot.figure(figsize=(size / 100, size / 100), dpi=100)
        except Exception as error:  # Each toolkit has its own error for a missing display.
            raise InputError(_NO_SCREEN) from error
        if self._figure.canvas.required_interactive_framework is None:
            self.close()
            raise InputError(_NO_SCREEN)
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._image = axes.imshow(np.zeros((size, size, 3), np.uint8))
        self._figure.show()

    def show(self, frame: NDArray[np.uint8], period: float) -> None:
        """Replace the picture. If the user has closed the window, do nothing."""
        if not self._pyplot.fignum_exists(self._figure.number):
            return
        time.sleep(max(self._shown + period - time.monotonic(), 0.0))
        self._shown = time.monotonic()
        self._image.set_data(frame)
        self._figure.canvas.draw_idle()
        self._figure.canvas.flush_events()

    def close(self) -> None:
        self._pyplot.close(self._figure)
