from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from mpcnav_gym import InputError
from mpcnav_gym.reports.sweep.figures import sweep_figure

STRAIGHT = "simple_policies:Straight"
ODD = "<b>$\\frac{$ & {{7*7}}"


def test_the_page_fits_a_desktop_and_a_phone_and_leads_to_each_player(
    quick, browser, blank_figures
):
    policies = {"a": STRAIGHT, ODD: f"{STRAIGHT}:speed=0.9", "c": "simple_policies:Constant"}
    results = quick(policies, 2, {"time_limit": 0.3}, sweep={"v_max": [0.6, 0.9]}, out="o")
    address, faults = results.write_report().as_uri(), []
    assert Path("o/figures/success-v_max.pdf").read_bytes().startswith(b"%PDF")
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.on("pageerror", lambda event: faults.append(event))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.goto(address)
        page.click("#verdicts summary")
        assert page.locator("dt").all_inner_texts() == list(policies)
        assert page.locator("#outcomes tbody tr").count() == 6
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            cut_off = "all => all.filter(e => e.scrollWidth > e.clientWidth + 1).length"
            assert page.locator("html, .scroll").evaluate_all(cut_off) == 0
            sizes = page.locator("img").evaluate_all(
                "all => all.map(e => e.naturalWidth && e.width)"
            )
            assert len(sizes) == 2
            assert min(sizes) > 300
        page.click("#comparisons a >> nth=1")
        page.wait_for_selector("#player[data-shown]")
        assert "v_max=0.9" in page.inner_text("body")
    assert not faults


def test_the_curves_show_each_rate_with_its_interval_and_a_baseline_as_a_level(quick):
    policies = {"straight": STRAIGHT, "level": "simple_policies:Constant:action=[0,0]"}
    results = quick(policies, 6, sweep={"speed": [1.2, 0.3, 0.9]})
    [axes] = sweep_figure(results, "success", "speed").axes
    rows = results.episodes[results.episodes.policy == "straight"]
    won = (rows.outcome == "goal").groupby(rows.speed).sum()
    assert won.nunique() > 1
    curve, level = axes.lines
    assert curve.get_xydata() == pytest.approx(np.column_stack([won.index, 100 * won / 6]))
    bounds = [stats.binomtest(count, 6).proportion_ci(method="wilson") for count in won]
    drawn = np.array(axes.collections[0].get_segments())[:, :, 1]
    assert drawn == pytest.approx(100 * np.array(bounds))
    assert level.get_linestyle() == "--"

    figure = sweep_figure(results, "time", "speed")
    times = rows.time_s.where(rows.outcome == "goal").groupby(rows.speed).mean()
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx(times.to_numpy(), nan_ok=True)
    assert figure.legends[0].get_texts()[1].get_text() == "level (no success)"


def test_names_get_rows_and_numbers_their_unit(quick):
    sweep = {"sensor_range": [None, 2], "v_max": [0.6, 1.2]}
    results = quick(STRAIGHT, 1, {"time_limit": 0.1}, sweep=sweep)
    [rows] = sweep_figure(results, "success", "sensor_range", v_max=0.6).axes
    assert [label.get_text() for label in rows.get_yticklabels()] == ["None", "2"]
    assert rows.get_title() == "v_max = 0.6 m/s"
    [curves] = sweep_figure(results, "success", "v_max", sensor_range=None).axes
    assert (curves.get_xlabel(), len(curves.lines[0].get_xdata())) == ("v_max (m/s)", 2)
    with pytest.raises(InputError, match="one value of sensor_range"):
        sweep_figure(results, "success", "v_max")


def test_an_axis_names_an_interval_only_if_one_is_drawn(quick):
    results = quick({"straight": STRAIGHT}, 1, {"static_obstacles": 0}, sweep={"speed": [1.2, 0.9]})
    assert results.summary.time_s.notna().any()
    labels = [
        sweep_figure(results, one, "speed").axes[0].get_ylabel() for one in ("time", "success")
    ]
    assert labels == ["time to goal (s)", "success (%), with 95% interval"]
