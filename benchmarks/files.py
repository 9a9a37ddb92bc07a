"""What a file of ten times the size costs to read."""

import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.page import ms
from benchmarks.timing import timed
from mpcnav_gym.evaluation.tables import Table, number
from mpcnav_gym.formats.maps import read_map
from mpcnav_gym.formats.scenario_file import read_scenario_file
from mpcnav_gym.formats.tracks.reader import read_tracks_and_fps


def tracks(path, count):
    rows = (f"{k}\t{k // 50}\t{k % 50 * 0.05:.3f}\t{k // 50 % 9}\n" for k in range(count))
    path.write_text("".join(rows))
    return lambda: read_tracks_and_fps(path, fps=25)


def grid(path, count):
    blocks = np.random.default_rng(0).random((round(count**0.5 / 10),) * 2) > 0.1
    Image.fromarray(np.kron(blocks, np.full((10, 10), 254, np.uint8))).save(f"{path}.png")
    path.write_text(
        f"{{image: {path.name}.png, resolution: 0.05, origin: [0, 0, 0], negate: 0,"
        " occupied_thresh: 0.65, free_thresh: 0.196}"
    )
    return lambda: read_map(path).distance((1.0, 1.0))


def world(path, count):
    link = "<link><collision><geometry><box><size>1 1 1</size></box></geometry></collision></link>"
    models = (
        f"<model name='m{k}'><static>1</static><pose>{2 * k} 0 0 0 0 0</pose>{link}</model>"
        for k in range(count)
    )
    path.write_text(f"<sdf><world>{''.join(models)}</world></sdf>")
    return lambda: read_map(path).distance((1.0, 1.0))


def scenario(path, count):
    entries = (f"- {{position: [{k}, 5], radius: 0.3}}\n" for k in range(count))
    path.write_text("version: 1\nobstacles:\n" + "".join(entries))
    return lambda: read_scenario_file(path)


_FILES = {
    "10,000 track samples": (tracks, 10_000),
    "A map of a million cells": (grid, 1_000_000),
    "A world of 300 boxes": (world, 300),
    "A scenario of 300 obstacles": (scenario, 300),
}


def measure(args):
    with tempfile.TemporaryDirectory() as folder:
        for name, (write, count) in _FILES.items():
            reads = [write(Path(folder) / str(size), size) for size in (count, 10 * count)]
            yield name, np.min([[timed(read)[0] for read in reads] for _ in range(3)], 0).tolist()


def report(results):
    rows = [[name, ms(a), ms(b), number(b / a)] for name, (a, b) in results["files"].items()]
    yield Table("Reading a file", ["File", "ms", "At ten times the size", "Ratio"], rows)
