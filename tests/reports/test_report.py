import html
import json
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mpcnav_gym
from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.jobs.folder import data_path
from mpcnav_gym.reports import clips
from mpcnav_gym.world import drawing

pytestmark = pytest.mark.usefixtures("blank_figures")

STRAIGHT = "simple_policies:Straight"
ODD_NAMES = ["</script><img src=x onerror=alert(1)>", r"_$\frac{$ & {{7*7}} 机器人"]
BLUE, GREY = drawing.ROBOT, drawing.STILL
RELEASED = Path(__file__).parents[1] / "stored" / "comparison_v1"


@pytest.fixture
def open_report(browser):
    """Open a report with no network, and fail on any error, dialog or request."""
    faults = []
    with browser.new_context(offline=True) as context:

        def load(results, folder=None):
            page, address = context.new_page(), results.write_report(folder).as_uri()
            page.on("pageerror", lambda event: faults.append(event))
            page.on("dialog", lambda event: faults.append(event))
            page.on("console", lambda line: line.type == "error" and faults.append(line.text))
            page.on("request", lambda r: r.url.startswith(("data:", address)) or faults.append(r))
            page.goto(address)
            page.wait_for_selector("#player[data-shown]")
            return page

        yield load
    assert not faults


def wait_until(page, condition):
    """Playwright's own wait can poll by `eval`, which the page's security policy forbids."""
    for _ in range(600):
        if page.evaluate(f"() => {condition}"):
            return
        page.wait_for_timeout(50)
    pytest.fail(f"the page never had {condition}")


def texts(results, section, tag):
    """The text of each such element after an id on the page, up to the end of the section."""
    part = results.write_report().read_text().split(f'id="{section}"')[1].split("</section>")[0]
    elements = re.findall(f"<{tag}>(.*?)</{tag}>", part)
    return [html.unescape(re.sub("<.*?>", "", element)) for element in elements]


def seek(page, time):
    page.locator("#time").evaluate("(e, t) => { e.value = t; e.oninput(); }", time)


def pixel(page, point):
    """The colour that the first view has at a point of the world."""
    script = """point => {
        const canvas = document.querySelector("#views canvas");
        const [x, y] = new View(canvas, shown.box, camera).at(point);
        draw();
        return [...canvas.getContext("2d").getImageData(x, y, 1, 1).data].slice(0, 3);
    }"""
    return tuple(page.evaluate(script, list(point)))


def test_the_player_shows_the_recorded_episode_and_names_stay_text(quick, open_report):
    results = quick(
        dict(zip(ODD_NAMES, [STRAIGHT, f"{STRAIGHT}:speed=0.3"], strict=True)), 3, {"time_limit": 4}
    )
    page = open_report(results)
    assert page.locator("#outcomes td.name").all_inner_texts() == ODD_NAMES
    assert page.locator("#views b").all_inner_texts() == ODD_NAMES
    assert page.locator("#verdicts li").all_inner_texts() == results.verdicts()
    assert page.locator("img").evaluate_all("all => all.map(e => e.naturalWidth > 0)") == [True] * 2
    cells = page.locator("#grid td").evaluate_all("all => all.map(e => e.className)")
    assert cells == [o for n in ODD_NAMES for o in results.episodes.query("policy == @n").outcome]
    assert page.locator("#curves canvas").count() == 3

    page.locator("td[data-seed='2']").first.click()
    page.wait_for_selector("#player[data-shown='2']")
    trajectory = results.trajectory(ODD_NAMES[0], 2)
    step = trajectory.frames[12]
    center, heading = trajectory.positions[step], trajectory.headings[step]
    ahead = np.array([np.cos(heading), np.sin(heading)])
    corner = center - 0.15 * ahead + 0.09 * np.array([-ahead[1], ahead[0]])
    seek(page, 0)
    assert pixel(page, corner) != BLUE
    seek(page, trajectory.times[step])
    assert pixel(page, corner) == BLUE
    dotted = [pixel(page, point) for point in np.linspace(*trajectory.plan(12), 20)[10:]]
    assert min(red for red, _, _ in dotted) < 60
    page.click("#play")
    wait_until(page, "byId('time').valueAsNumber > 1.3")


CUT_OFF = """() => [...document.querySelectorAll("body *")].filter((element) => {
    const { left, right } = element.getBoundingClientRect();
    const spills = element.scrollWidth > element.clientWidth + 1;
    const hides = spills && element.matches(".scroll, .numbers td");
    return element.checkVisibility() && (hides || left < 0 || right > innerWidth);
}).map((element) => element.outerHTML.slice(0, 80))"""


@pytest.mark.filterwarnings("ignore:f ended")
def test_nothing_is_cut_off_on_a_phone_a_tablet_or_a_desktop(quick, open_report):
    long = "da:horizon=20,solver=rti,margin=0.05,predictor=linear,a_very_long_option_name=True"
    policies = {long: STRAIGHT, "x" * 70: f"{STRAIGHT}:speed=1", "f": "simple_policies:Faulty"}
    results = quick(policies, 1, {"goal": (2.6, 3.0), "static_obstacles": 0}, seed=1)
    # The grid's rows are full only with many seeds, which the tables need not count.
    results.tables()
    more = [results.episodes.assign(seed=seed, steps=0) for seed in range(2, 60)]
    results.episodes = pd.concat([results.episodes, *more], ignore_index=True)
    page = open_report(results)
    for width in (320, 600, 861, 1920):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(CUT_OFF) == [], width
        header = page.locator("#outcomes thead").is_visible()
        cell = page.locator("#outcomes td").nth(2)
        inline = cell.evaluate("e => getComputedStyle(e, '::before').content")
        assert (header, inline) == ((True, "none") if width > 860 else (False, '"success (%)"'))
        named = page.locator("#grid .grid").evaluate_all(
            "all => all.map(e => [e.offsetTop, e.querySelector('.name').checkVisibility()])"
        )
        assert sorted(top for top, has_names in named if has_names) == sorted(dict(named))


def test_the_player_opens_at_the_collision_and_then_plays_from_the_start(open_report, tmp_path):
    results = mpcnav_gym.load_results(RELEASED)
    page = open_report(results, tmp_path)
    crash = results.episodes.query("outcome == 'collision'").time_s.min()
    assert page.evaluate("byId('time').valueAsNumber") == pytest.approx(crash, abs=2e-3)
    assert page.evaluate("() => { byId('play').click(); return byId('time').valueAsNumber; }") == 0
    assert page.locator("#curves b").all_inner_texts()[1] == "torque right (N m)"
    assert {path.stem for path in tmp_path.glob("figures/*")} == {"paths", "solve_times", "success"}


def test_the_page_says_what_each_policy_is(quick, workdir):
    (workdir / "tuned.yaml").write_text("version: 1\nmethod: blind")
    policies = ["blind", "near=blind:margin=0.1", "tuned.yaml", STRAIGHT]
    results = quick(policies, 1, {"time_limit": 0.1})
    summary = CONTROLLERS["blind"].summary
    assert texts(results, "policies", "dd") == [
        summary,
        f"blind: {summary}; margin=0.1",
        f"blind: {summary}, from tuned.yaml",
        f"a user's own policy, from {STRAIGHT}",
    ]


def test_an_ellipse_is_drawn_turned_as_it_lies(quick, open_report):
    ellipse = {"position": [8, 4], "semi_axes": [2.0, 0.4], "orientation": 0.6}
    page = open_report(quick(STRAIGHT, 1, {"obstacles": [ellipse], "time_limit": 0.3}))
    along = 1.7 * np.array([np.cos(0.6), np.sin(0.6)])
    assert pixel(page, np.add((8, 4), along)) == GREY
    assert pixel(page, np.add((8, 4), along * (1, -1))) != GREY


def test_a_map_is_drawn_where_its_walls_are(workdir, open_report):
    options = {"physics": "analytic", "time_limit": 0.3}
    results = mpcnav_gym.compare("DiffDriveMap-v0", STRAIGHT, 1, env_options=options)
    walls = results.env.build().unwrapped.task.map
    page = open_report(results)
    wait_until(page, "walls.complete")
    view = page.evaluate("shown.box")
    points = np.random.default_rng(0).uniform(
        *np.clip(view, walls.bounds[:2], walls.bounds[2:]), (3000, 2)
    )
    depth = walls.distance(points)
    assert all(max(pixel(page, point)) < 130 for point in points[np.argsort(depth)[:5]])
    assert all(max(pixel(page, point)) > 150 for point in points[np.argsort(depth)[-5:]])


def test_a_flight_is_shown_in_space_and_can_be_turned(workdir, open_report):
    options = {"physics": "analytic", "time_limit": 0.3}
    results = mpcnav_gym.compare("CrazyflieDynamicObstacles-v0", STRAIGHT, 1, env_options=options)
    page = open_report(results)
    seek(page, 1)
    end = results.trajectory(STRAIGHT, 0).positions[-1]
    assert pixel(page, end) == BLUE != pixel(page, end + np.array([0, 0, 0.4]))
    assert page.locator("#curves canvas").count() == 5
    canvas = page.locator("#views canvas")
    before = canvas.evaluate("e => e.toDataURL()")
    canvas.drag_to(
        canvas, source_position={"x": 50, "y": 200}, target_position={"x": 200, "y": 220}
    )
    assert canvas.evaluate("e => e.toDataURL()") != before


def test_seeds_where_policies_disagree_come_first():
    ends = ["gg", "gg", "cc", "gc", "gc", "gc", "cg"]
    rows = [
        {
            "seed": seed,
            "policy": policy,
            "outcome": "goal" if end == "g" else "collision",
            "time_s": policy * seed,
        }
        for seed, pair in enumerate(ends)
        for policy, end in enumerate(pair)
    ]
    assert clips.seeds_by_interest(pd.DataFrame(rows)) == [5, 6, 2, 1, 4, 0, 3]


def test_a_seed_that_only_some_policies_ran_comes_last():
    rows = [(0, "a", "goal"), (1, "a", "goal"), (1, "b", "goal")]
    episodes = pd.DataFrame(rows, columns=["seed", "policy", "outcome"]).assign(time_s=1.0)
    assert clips.seeds_by_interest(episodes) == [1, 0]


def test_a_thousand_crowded_episodes_stay_under_ten_megabytes(workdir):
    class Wandering:
        def predict(self, obs):
            return np.sin(1e4 * obs["time"] * (1, 2)) / 20

    # A long episode of obstacles that never move alike, stored under a thousand seeds.
    options = {"physics": "analytic", "time_limit": 0.1}
    mpcnav_gym.compare(
        "DiffDriveCluttered-v0", Wandering(), 1, env_options=options, out="o", report=False
    )
    folder, random = workdir / "o", np.random.default_rng(0)
    trajectory = mpcnav_gym.load_results(folder).trajectory("Wandering", 0)
    rows = np.tile(trajectory.obstacle_rows[:1], (30_000, 1))
    rows[:, 0], rows[:, 1:3] = np.arange(30_000) % 3, random.uniform(0, 1000, (30_000, 2))
    starts = np.array([0, 29_997, 29_997, 30_000])
    data_path(folder, 0).write_bytes(
        replace(trajectory, obstacle_rows=rows, obstacle_starts=starts).to_bytes()
    )
    row = json.loads((folder / "journal.jsonl").read_text())["row"]
    with (folder / "journal.jsonl").open("a") as journal:
        for seed in range(1, 1000):
            print(json.dumps({"item": seed, "row": row | {"seed": seed}}), file=journal)
            data_path(folder, seed).hardlink_to(data_path(folder, 0))
    page = mpcnav_gym.load_results(folder).write_report()
    assert clips.BYTE_BUDGET * 0.75 < page.stat().st_size < 10e6
    assert page.read_text().count('title="seed ') == 1000


def test_a_report_with_a_lost_file_is_still_written(quick):
    results = quick(STRAIGHT, 2, {"time_limit": 0.2})
    data_path(results.folder, 0).unlink()
    with pytest.warns(UserWarning, match="cannot play seed 0"):
        assert "1 most informative of 2" in results.write_report().read_text()


def test_the_page_groups_warnings_by_text_with_the_commonest_first(quick):
    class Worried:
        def reset(self, seed):
            for reason in [f"fears {seed}", "is <b>stuck</b>"] if seed else []:
                warnings.warn(reason, mpcnav_gym.ControlWarning, stacklevel=1)

        def predict(self, obs):
            return np.zeros(2)

    with pytest.warns(mpcnav_gym.ControlWarning):
        results = quick({"calm": STRAIGHT, "mine": Worried}, 10, {"time_limit": 0.1})
    assert texts(results, "warnings", "li") == [
        "mine, in 9 of 10 episodes (seeds 1, 2, 3, 4, 5, 6, 7, 8, …): is <b>stuck</b>",
        *(f"mine, in 1 of 10 episodes (seed {seed}): fears {seed}" for seed in range(1, 5)),
        "mine: and 5 more",
    ]
