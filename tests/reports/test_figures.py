from itertools import combinations

import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.text import Text

import mpcnav_gym
from mpcnav_gym import InputError
from mpcnav_gym.reports import figures, style

STRAIGHT = "simple_policies:Straight"
LANE = {"start": (0, 0, 0), "goal": (6, 0)}
# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
EYES = {
    "typical": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def lab(color, eye):
    rgb = np.array(to_rgb(color))
    linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    to_xyz = [[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]]
    xyz = to_xyz @ (eye @ linear).clip(0, 1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def movers(axes):
    """The centres of the moving obstacles that are drawn."""
    return [
        path.vertices[:-1].mean(axis=0)
        for shapes in axes.collections
        if isinstance(shapes, PolyCollection)
        and tuple(shapes.get_facecolor()[0, :3]) == to_rgb(style.MOVING)
        for path in shapes.get_paths()
    ]


def crosses(figure):
    every = [axes for parent in figure.axes for axes in (parent, *parent.child_axes)]
    return [one.get_xydata()[0] for axes in every for one in axes.lines if one.get_marker() == "x"]


def texts(figure):
    figure.draw_without_rendering()
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


def words(figure):
    return {text.get_text() for text in texts(figure)}


@pytest.mark.parametrize("eye", EYES)
def test_policies_and_obstacles_differ_in_colour_for_every_eye(eye):
    seen = [lab(one, EYES[eye]) for one in (*style.COLORS, style.STILL, style.MOVING)]
    assert min(np.linalg.norm(a - b) for a, b in combinations(seen, 2)) > 17


def test_a_moving_obstacle_is_drawn_where_it_was_as_the_robot_passed(quick):
    # It comes down the robot's lane only after the robot has gone by.
    disc = {"position": (3, 2.7), "radius": 0.3, "velocity": (0, -0.5)}
    results = quick({"a": STRAIGHT}, 1, LANE | {"obstacles": [disc]})
    one, figure = results.trajectory("a", 0), figures.path_figure(results, 0)
    places = np.column_stack([np.full_like(one.times, 3), 2.7 - 0.5 * one.times])
    closest = np.linalg.norm(one.positions - places, axis=1).argmin()
    assert abs(places[-1, 1]) < 0.3
    (axes,) = figure.axes
    np.testing.assert_allclose(movers(axes), [places[closest]], atol=0.05)
    (footprint,) = [patch.get_xy()[:-1] for patch in axes.patches if len(patch.get_xy()) == 5]
    np.testing.assert_allclose(footprint.mean(axis=0), one.positions[closest], atol=0.1)
    (label,) = axes.texts
    assert float(label.get_text().removesuffix(" s")) == pytest.approx(one.times[closest], abs=0.11)
    expected = {"DiffDriveStaticObstacles-v0, seed 0", "moving obstacle", "same moment", "goal"}
    assert expected <= words(figure)
    assert not {"contact", "still obstacle", "wall"} & words(figure)


def test_a_contact_is_marked_on_the_obstacles_rim_even_if_it_is_over_within_the_step(quick):
    disc = {"position": (0.25, 6.5), "radius": 0.1, "velocity": (0, -10)}
    results = quick("simple_policies:Straight:speed=0", 1, LANE | {"obstacles": [disc], "dt": 0.1})
    assert results.trajectory(results.policies[0], 0).obstacles(-1).positions[0, 1] < -0.3
    figure = figures.path_figure(results, 0)
    np.testing.assert_allclose(crosses(figure), [(0.25, 0.15)], atol=0.02)
    np.testing.assert_allclose(movers(figure.axes[0]), [(0.25, 0.25)], atol=0.03)


def test_a_contact_with_a_wall_is_marked_on_it(workdir):
    results = mpcnav_gym.compare(
        "DiffDriveMap-v0", STRAIGHT, 1, env_options={"physics": "analytic"}
    )
    walls = results.env.build().unwrapped.task.map
    figure = figures.path_figure(results, 0)
    (cross,) = crosses(figure)
    assert walls.distance(cross) == pytest.approx(0, abs=0.06)
    picture = figure.axes[0].images[0]
    left, right, bottom, top = picture.get_extent()
    rows, columns = np.nonzero(picture.get_array() == 0)
    height, width = picture.get_array().shape
    x, y = np.interp(columns + 0.5, (0, width), (left, right)), (rows + 0.5) / height
    assert max(map(walls.distance, np.column_stack([x, bottom + (top - bottom) * y])[::50])) < 0.04


def test_a_crash_on_the_floor_shows_in_two_named_views(workdir):
    class Off:
        def predict(self, obs):
            return np.array([-1.0, 0, 0, 0])

    options = {"physics": "analytic"}
    results = mpcnav_gym.compare("CrazyflieDynamicObstacles-v0", Off(), 1, env_options=options)
    figure = figures.path_figure(results, 0)
    assert {"from above", "from the side", "floor"} <= words(figure)
    np.testing.assert_allclose(crosses(figure), np.zeros((2, 2)), atol=0.1)


def test_moments_show_every_obstacle_at_each_time_and_stop_at_the_end(quick):
    discs = [{"position": (x, 0.9), "radius": 0.2, "velocity": (0.5, 0)} for x in (1, 3)]
    results = quick({"a": STRAIGHT}, 1, LANE | {"obstacles": discs, "time_limit": 3, "dt": 0.05})
    figure = figures.moments_figure(results, 0, [1, 99])
    for axes, time in zip(figure.axes, (1, 3), strict=True):
        np.testing.assert_allclose(movers(axes), [(x + time / 2, 0.9) for x in (1, 3)], atol=1e-3)
    assert {"1.0 s", "timeout at 3.0 s", "plan"} <= words(figure)


def test_eight_long_labels_stay_whole_apart_and_on_the_page_in_truetype(quick):
    labels = [f"da:horizon={n},solver=rti,margin=0.05,cost=$\\frac{{$" for n in range(8)]
    results = quick(dict.fromkeys(labels, STRAIGHT), 1, {"time_limit": 0.2})
    charts = [figures.success_figure(results), figures.solve_time_figure(results)]
    for figure in [*charts, figures.path_figure(results, 0)]:
        names = [text for text in texts(figure) if text.get_text().startswith("da:")]
        assert [text.get_text().replace("\n", "") for text in names] == labels
        boxes = [one.get_window_extent() for one in (*names, *figure.legends)]
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
        page = figure.bbox.padded(1e-6)  # A legend may end exactly at the edge.
        assert all(page.contains(*corner) for box in boxes for corner in box.corners())
        pdf = figures.pdf_bytes(figure)
        assert b"/FontFile2" in pdf
        assert b"/Type3" not in pdf


def test_a_policy_without_a_record_gets_a_panel_and_one_without_the_seed_none(quick):
    class Broken:
        def predict(self, obs):
            raise RuntimeError

    with pytest.warns(UserWarning, match="with an error"):
        results = quick({"a": STRAIGHT, "b": Broken()}, 2, {"time_limit": 0.2})
    results.episodes = results.episodes.query("not (seed == 1 and policy == 'a')")
    assert {"a", "b", "error; no record"} <= words(figures.path_figure(results, 0))
    assert "a" not in words(figures.path_figure(results, 1))
    with pytest.raises(InputError, match="a has no episode with seed 1"):
        figures.path_figure(results, 1, ["a"])
    with pytest.raises(InputError, match="no policy has an episode with seed 7"):
        figures.path_figure(results, 7)


def test_a_report_of_no_episodes_is_still_drawn(quick):
    folder = quick(STRAIGHT, 2, {"time_limit": 0.1}, out="out").folder
    (folder / "journal.jsonl").write_text("")
    assert "unfinished: 0 of 2" in mpcnav_gym.load_results(folder).write_report().read_text()
