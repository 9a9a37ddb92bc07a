"""`mpcnav inspect`."""

import argparse
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from mpcnav_gym.cli.arguments import PICTURES
from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.barn import TOP_SPEED, read_barn_path
from mpcnav_gym.formats.file_kinds import kind_of
from mpcnav_gym.formats.maps import read_map
from mpcnav_gym.formats.named.public_data import find_file, frame_rate
from mpcnav_gym.formats.named.robot_names import load_robot
from mpcnav_gym.formats.scenario_file import read_scenario_file
from mpcnav_gym.formats.text import FileWarning, warn
from mpcnav_gym.formats.tracks.reader import read_tracks_and_fps
from mpcnav_gym.formats.yaml_file import read_yaml
from mpcnav_gym.jobs.folder import check_writable
from mpcnav_gym.world.mapping.grid_map import GridMap
from mpcnav_gym.world.mapping.maps import FREE, OCCUPIED, UNKNOWN

Reading = tuple[dict[str, Any], Any]
"""What to print, and what to draw."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        help="tracks, a ROS map's YAML, a Gazebo world, a URDF, or a scenario, controller or robot "
        "file; or a name, such as eth, depot, crossing or jackal",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--fps",
        type=float,
        help="frame rate of a track file; required if it has frame numbers and states no rate",
    )
    parser.add_argument("--draw", metavar="PICTURE", help="also save a .png, .pdf or .svg")


def run(args: argparse.Namespace) -> None:
    """Print what a reader understood."""
    picture = args.draw and check_writable(Path(args.draw).expanduser(), PICTURES)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FileWarning)
        facts, content = _read(args.file, args.fps)
    notes = list(dict.fromkeys(str(warning.message) for warning in caught))
    for note in notes:
        warnings.warn(note, FileWarning, stacklevel=1)
    if picture:
        if content is None:
            raise InputError(f"{args.file}: there is nothing to draw in this {facts['kind']}")
        if isinstance(content, GridMap) and picture.exists():
            source = Path(find_file("map", args.file)).expanduser()
            if picture.resolve() == (source.parent / str(read_yaml(source)["image"])).resolve():
                raise InputError(f"{picture} is the map's own image; draw to another file")
        # Matplotlib takes longer to load than most files do.
        from mpcnav_gym.reports.file_picture import save_file_picture

        save_file_picture(content, Path(args.file).name, picture)
    if args.json:
        print(json.dumps(facts | {"warnings": [n.removeprefix(f"{args.file}: ") for n in notes]}))
    else:
        width = max(map(len, facts))
        print(*(f"{key:{width}}  {_text(value)}" for key, value in facts.items()), sep="\n")


def _read(path: str, fps: float | None) -> Reading:
    kind = kind_of(path)
    if kind == "tracks":
        return _tracks(find_file("tracks", path), frame_rate(path, fps))
    if kind == "map":
        return _map(find_file("map", path))
    readers = {"scenario": _scenario, "controller": _controller, "robot": _robot}
    return readers.get(kind, _barn_path)(path)


def _tracks(path: str, fps: float | None) -> Reading:
    tracks, fps = read_tracks_and_fps(path, fps)
    speeds = tracks.speeds
    facts = {
        "kind": "tracks",
        "agents": tracks.agents,
        "samples": len(tracks),
        "fps": fps,
        "duration_s": tracks.duration,
        "median_speed": float(np.median(speeds)) if len(speeds) else None,
        "bounds": tracks.bounds,
    }
    return facts, tracks


def _map(path: str) -> Reading:
    walls = read_map(path)
    if isinstance(walls, GridMap):
        kinds = {"occupied": OCCUPIED, "free": FREE, "unknown": UNKNOWN}
        facts = {
            "kind": "ROS map",
            **{name: int(np.count_nonzero(walls.cells == kind)) for name, kind in kinds.items()},
            "size": walls.cells.shape[::-1],
            "resolution": walls.resolution,
            "origin": walls.origin,
        }
    else:
        boxes, cylinders = map(len, walls.walls)
        counts = {"obstacles": boxes + cylinders, "boxes": boxes, "cylinders": cylinders}
        facts = {"kind": "Gazebo world", **counts}
    return facts | {"bounds": walls.bounds}, walls


def _barn_path(path: str) -> Reading:
    points = read_barn_path(path)
    length = float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())
    facts = {
        "kind": "BARN path",
        "points": len(points),
        "length_m": length,
        "optimal_time_s": length / TOP_SPEED,
        "bounds": [*points.min(axis=0).tolist(), *points.max(axis=0).tolist()],
    }
    return facts, points


def _scenario(path: str) -> Reading:
    # The other kinds of file need no env, which is slow to load.
    from mpcnav_gym.envs.file_check import matching_env_id
    from mpcnav_gym.envs.registration import make_env

    env_id, written = read_scenario_file(path)
    facts: dict[str, Any] = {"kind": "scenario file", "env": env_id}
    if env_id is None:
        fitting = matching_env_id(path, written)
        warn(path, f"has no `env:` line, so its options were checked on {fitting} only")
        return facts | {"options": written}, None
    env: Any = make_env(path).unwrapped
    env.reset(seed=0)
    understood = env.options.model_dump(mode="json")
    corners = env.task.bounds or env.task.area
    facts |= {
        "options": {name: understood[name] for name in written},
        "obstacles": len(env.snapshot().obstacles),
        "bounds": corners and [*corners[0][:2], *corners[1][:2]],
    }
    return facts, env


def _controller(path: str) -> Reading:
    from mpcnav_gym.policies.file_check import check_controller_file

    method, options = check_controller_file(path)
    return {"kind": "controller file", "method": method, "options": options}, None


def _robot(path: str) -> Reading:
    from mpcnav_gym.cli.robot_facts import robot_facts

    robot = load_robot(path)
    return robot_facts(robot), robot


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}={_text(item)}" for key, item in value.items() if item is not None)
    if isinstance(value, list | tuple):
        parts = [f"({_text(item)})" if isinstance(item, dict) else _text(item) for item in value]
        return f"[{', '.join(parts)}]"
    return f"{value:.8g}" if isinstance(value, float) else str(value)
