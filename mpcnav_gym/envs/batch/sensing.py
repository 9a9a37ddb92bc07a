"""The batched form of `Sensor`, for round obstacles."""

import numpy as np

from mpcnav_gym.envs.scenario import Scenario
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.contact_batch import ContactBatch, Poses


def detect(scenario: Scenario, contacts: ContactBatch) -> dict[str, Array]:
    """Return the observation's obstacle entries, each with a row for every episode."""
    count, columns = contacts.gaps.shape
    order = contacts.gaps.argsort(axis=1, kind="stable")[:, : scenario.max_obstacles]
    cells = order + columns * np.arange(count)[:, None]
    gaps = contacts.gaps.take(cells)
    seen = gaps < np.inf if scenario.sensor_range is None else gaps <= scenario.sensor_range
    entries = {"obstacle_mask": seen.astype(float)}
    for name, column in contacts.table.items():
        slots = column.reshape(count * columns, -1).take(cells, axis=0)
        if scenario.sensor_range is not None:
            slots[~seen] = 0.0
        entries[f"obstacle_{name}"] = slots.reshape(count, -1)
    return entries


def scan(scenario: Scenario, poses: Poses, positions: Array, radii: Array, gaps: Array) -> Array:
    """Return (count, rays) lidar ranges, in m. Only the rays within a disc's bearings are cast."""
    rays, reach = scenario.lidar, scenario.lidar_range
    ranges, spacing = np.full((len(gaps), rays), reach), 2 * np.pi / rays
    rows, columns = np.nonzero(gaps < reach)
    offsets = positions[rows, columns] - poses.centers[rows]
    level = np.hypot(offsets[:, 0], offsets[:, 1])
    # The square of the tangent's length, which is negative from inside.
    tangent = np.vecdot(offsets, offsets) - radii[rows, columns] ** 2
    bearing = np.arctan2(offsets[:, 1], offsets[:, 0]) - poses.headings[rows]
    half = np.arccos(np.minimum(np.sqrt(np.abs(tangent)) / np.maximum(level, 1e-12), 1.0))
    first = np.ceil((bearing - half) / spacing).astype(int)
    counts = (np.floor((bearing + half) / spacing).astype(int) + 1 - first) * (half > 0)
    disc = np.repeat(np.arange(len(rows)), counts)
    ray = first[disc] + np.arange(len(disc)) - (np.cumsum(counts) - counts)[disc]
    along = level[disc] * np.cos(ray * spacing - bearing[disc])
    hits = along - np.sqrt(np.maximum(along**2 - tangent[disc], 0.0))
    np.minimum.at(ranges.reshape(-1), rows[disc] * rays + ray % rays, hits)
    ranges[rows[tangent <= 0]] = 0.0
    return ranges
