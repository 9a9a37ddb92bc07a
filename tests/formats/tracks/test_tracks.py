import contextlib
import json
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.text import FileWarning
from mpcnav_gym.formats.tracks.reader import read_tracks_and_fps

# Two people at 1.25 m/s, by id and then by frame.
ROWS = [(10 * k, 3, 2.5 + 0.5 * k, -1.25) for k in range(5)]
ROWS += [(20 + 10 * k, 7, 4.75, 3.5 - 0.5 * k) for k in range(4)]


def read_tracks(path, fps=None):
    return read_tracks_and_fps(path, fps)[0]


def table(rows, delimiter="\t"):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


LAYOUTS = {
    "four columns": table(ROWS),
    "unsorted, with float ids": table([(float(f), float(p), x, y) for f, p, x, y in ROWS[::-1]]),
    "obsmat": table([(f"  {f:e}", f"{p:e}", x, 0, y, 1.2, 0, 0.1) for f, p, x, y in ROWS], " "),
    "four rows": table(zip(*ROWS, strict=True), ","),
    "trajnet": '# note\n{"scene": {"id": 0, "fps": 2.5}}\n'
    + table([[json.dumps({"track": dict(zip("fpxy", row, strict=True))})] for row in ROWS]),
    "seconds": "Y,Time,ID,X\n" + table([(y, f / 25, p, x) for f, p, x, y in ROWS], ","),
    "spreadsheet": "Comptage été 2024;;;\nframe;id;x;y\n;;;\n" + table(ROWS, ";").replace(".", ","),
    "units": "t (ms),id,x [cm],y [cm]\n"
    + table([(40 * f, p, 100 * x, 100 * y) for f, p, x, y in ROWS], ","),
    "row of units": "frame,id,x,y\n-,-,mm,mm\n"
    + table([(f, p, 1000 * x, 1000 * y) for f, p, x, y in ROWS], ","),
    "note of two lines": "frame,id,x,y,note\n" + table([(*row, '"a,\nb"') for row in ROWS], ","),
    "lines quoted whole": "".join(f'"{line}"\n' for line in table(ROWS, " ").splitlines()),
}


def assert_rows(tracks, rows, fps=25):
    frames, ids, *positions = np.transpose(rows)
    np.testing.assert_allclose(tracks.times, (frames - frames.min()) / fps, atol=1e-12)
    np.testing.assert_array_equal(tracks.ids, ids)
    np.testing.assert_allclose(tracks.positions.T, positions)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_tracks_however_it_is_saved(write, save, layout):
    assert_rows(read_tracks(write(save(LAYOUTS[layout])), 25), ROWS)


@given(
    samples=st.dictionaries(
        st.tuples(st.integers(0, 5), st.integers(0, 5000)),
        st.tuples(st.floats(2, 900), st.floats(-900, 900)),
        min_size=1,
        max_size=12,
    ),
    order=st.permutations(range(4)),
    style=st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", ".")]),
)
def test_any_table_with_a_header_is_read_back(write, samples, order, style):
    rows = [(frame, person, *point) for (person, frame), point in samples.items()]
    lines = [[row[i] for i in order] for row in [("Frame", "id", "X", "y"), *rows]]
    with warnings.catch_warnings(action="ignore"):
        tracks = read_tracks(write(table(lines, style[0]).replace(".", style[1])), fps=10)
    assert_rows(tracks, sorted(rows, key=lambda row: (row[1], row[0])), fps=10)


@given(layout=st.sampled_from(list(LAYOUTS.values())), data=st.data())
def test_a_damaged_file_gives_finite_tracks_or_an_input_error(write, layout, data):
    at, cut = data.draw(st.integers(0, len(layout))), data.draw(st.integers(0, 30))
    text = layout[:at] + data.draw(st.text('019e.,;"{[\n\t x-', max_size=4)) + layout[at + cut :]
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(InputError):
        tracks = read_tracks(write(text), 25)
        assert np.isfinite(tracks.positions).all()
        assert np.isfinite(tracks.speeds).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(ROWS) + "60\t7\tabc\t1\n", "line 10: x 'abc' is not a number"),
        (table(ROWS) + "60\t7\t1\n", "line 10: line 1 has 4 values, this has 3"),
        (table(ROWS) + "#REF!\t7\t1\t1\n", "line 10: frame '#REF!'"),
        (table(ROWS) + "0\t3\t9\t9\n# fps: 25", "line 10: id 3 is already somewhere else"),
        (table(ROWS) + "60\t7\t1,5\t1\n", "line 10: .* different decimal marks"),
        (table([(f / 25, *rest) for f, *rest in ROWS]), "seconds need a header"),
        (table([(*row, 1) for row in ROWS]), "5 columns are no known layout"),
        (table([(k, 1, k / 20, 0.5) for k in range(20)]), "image coordinates, not metres"),
        ("# who when x y z\n" + table([(*row, 1) for row in ROWS], " "), "no time or frame column"),
        ("# positions in pixels\n" + table(ROWS), "line 1: the unit of x .* not 'pixels'"),
        ("# id frame x y z\n" + table(ROWS), "the header has 5 values, this has 4"),
        ("# fps: 0\n" + table(ROWS), "line 1: the stated rate must be positive"),
        ("frame,id,x\n1,1,1\n", "no y column"),
        ("frame,id,x (px),y (px)\n1,1,1,1\n", "the unit of 'x \\(px\\)'"),
        ("id,t,x,y\nann,0,1,1\nann,1,2,1\nTotal,1,3,2\n", "line 4: 'Total' is a summary"),
        ("frame,id,x,y\n", "no samples"),
        ('[\n{"track": {}}]', "a JSON list"),
    ],
    ids=lambda value: value[-20:],
)
def test_an_unreadable_or_ambiguous_file_is_refused_with_its_cause(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_tracks(write(text))


BY_ID = [(p, f, x, y, 1.7) for f, p, x, y in ROWS]


@pytest.mark.parametrize("delimiter", ["\t", " ", ",", ";"])
@pytest.mark.parametrize(
    "header",
    [
        "# id frame x/m y/m z/m",
        "# PersID\tFrame\tX\tY\tZ",
        "#ID: the agent ID\n#FR: the frame\n#X,Y,Z: position (in metres)\n\n#ID\tFR\tX\t\tY\t\tZ",
        "# x and y of each id, frame by frame\n% columns: subject, step, x_est, y_est, height",
        "trackId,frame,xCenter,yCenter,heading",
        "Person ID  Frame No.  Pos X [m]  Pos Y [m]  Z",
        "track_index;timestep;world_x;world_y;label",
        "name | FrameNumber | pose.position.x | pose.position.y | pose.position.z",
        "id,frame,x,y,x_center",
        "# the columns are id frame x y z",
        "# id frame x y z\nCorridor",
    ],
)
def test_headers_are_read_as_labs_write_them(write, header, delimiter):
    assert_rows(read_tracks(write(f"{header}\n{table(BY_ID, delimiter)}"), 25), ROWS)


@pytest.mark.parametrize(
    "remark",
    [
        "# frame, id, x and y of each person",
        "# bild id x y",
        "The x and y of each person in the hall",
        "Frame rate: 25 fps",
        "# positions in m, heights in cm",
        "# video: hall_30fps.mp4, error rate: 3",
        "# recorded 2024-05-12 (fps unknown)",
    ],
)
def test_prose_above_a_table_changes_nothing(write, remark):
    assert_rows(read_tracks(write(f"{remark}\n{table(ROWS)}"), 25), ROWS)


@pytest.mark.parametrize("above", ["", "frame\tid\tx\ty\n", "# video: hall_30fps.mp4\n"])
def test_frame_numbers_with_no_rate_are_refused(write, above):
    with pytest.raises(InputError, match="states no frame rate; give fps="):
        read_tracks(write(above + table(ROWS)))


@pytest.mark.parametrize(
    ("text", "fps"),
    [
        *(
            (f"{remark}\n{table(ROWS)}", 16)
            for remark in (
                "#framerate: 16.00",
                "# framerate: 16 fps",
                "% Frame rate (Hz) = 16,0",
                "# hall 3, filmed at 16 fps.",
                "# 16 fps 1920x1080",
                "# camera 2 fps: 16",
                "# 1.6 Hz",
                "fps\t16",
                "FrameRate: 16\nframe id x y",
                "frame id x y\nframerate 16",
                "# sample rate: 1.6 Hz",
                "# sampling_frequency=1.6 fps",
                "# dt = 625 ms",
                "# frame rate 16, annotated at 1.6 Hz",
            )
        ),
        (f"{table(ROWS)}# fps: 30000/1001", 30000 / 1001),
        ("frame,id,x,y,fps\n" + table([(*row, 16) for row in ROWS], ","), 16),
        (LAYOUTS["trajnet"].replace('"fps": 2.5', '"fps": 1.6'), 16),
    ],
    ids=range(17),
)
def test_a_stated_rate_is_used_and_a_given_one_wins_with_a_warning(write, text, fps):
    assert_rows(read_tracks(write(text)), ROWS, fps)
    assert_rows(read_tracks(write(text), fps), ROWS, fps)
    with pytest.warns(FileWarning, match=f"fps=25 is used, although line .*{fps:g}"):
        assert_rows(read_tracks(write(text), 25), ROWS)


def test_rates_that_contradict_each_other_or_the_times_are_named(write):
    with pytest.raises(InputError, match=r"line 1 states .* 16, but line 2 states .* 30; give fps"):
        read_tracks(write(f"# fps: 16\n# fps: 30\n{table(ROWS)}"))
    with pytest.warns(FileWarning, match="line 2 states 5 samples a second"):
        assert_rows(read_tracks(write(f"# fps: 16\n# sample rate: 5\n{table(ROWS)}")), ROWS, 16)
    with pytest.warns(FileWarning, match="rate of 10 Hz, but .* 0.4 s apart"):
        assert_rows(read_tracks(write("# sample rate: 10\n" + LAYOUTS["seconds"])), ROWS)
    assert_rows(read_tracks(write("# fps: 25\n" + LAYOUTS["seconds"])), ROWS)


def test_units_in_a_comment_are_used(write):
    rows = table([(40 * f, p, 100 * x, 100 * y) for f, p, x, y in ROWS])
    remarks = "# time in ms\n#X,Y: the agents coordinates (in cm)\n"
    assert_rows(read_tracks(write(f"{remarks}t id x y\n{rows}")), ROWS)
    with pytest.raises(InputError, match="line 2: x is in cm here, and in another unit"):
        read_tracks(write(f"{remarks}t id x/m y/m\n{rows}"))


def test_skipped_rows_are_counted_aloud(write):
    with pytest.warns(FileWarning, match="skipped 2 rows with no position, the first on line 10"):
        assert_rows(
            read_tracks(write(table([*ROWS, (60, 7, "?", "?"), (70, 7, "", "")])), 25), ROWS
        )


def test_a_wrong_frame_rate_gives_a_warning(write):
    with pytest.warns(FileWarning, match="2.50 m/s.*fps=50"):
        read_tracks(write(table(ROWS)), fps=50)


@pytest.mark.parametrize(
    ("name", "fps", "people", "samples", "speed"),
    [
        ("biwi_eth.txt", 15, 360, 5492, 1.47),
        ("biwi_hotel.txt", 25, 389, 6543, None),
        ("crowds_zara01.txt", 25, 148, 5153, 1.15),
        ("eth_obsmat.txt", 15, 360, 8908, 1.47),
        ("zara01_obsmat.txt", 25, 148, 5024, None),
        ("eth_true_pos.csv", 15, 360, 8908, 1.47),
        ("zara01_true_pos.csv", 25, 148, 5153, 1.15),
        ("biwi_hotel.ndjson", 25, 263, 4621, None),
    ],
)
def test_published_recordings_have_their_known_sizes(data_dir, name, fps, people, samples, speed):
    tracks = read_tracks(data_dir / "pedestrians" / name, fps)
    assert (tracks.agents, len(tracks)) == (people, samples)
    assert speed is None or np.median(tracks.speeds) == pytest.approx(speed, abs=0.005)


def test_two_layouts_of_one_recording_agree(data_dir):
    names = ("eth_obsmat.txt", "eth_true_pos.csv")
    a, b = (read_tracks(data_dir / "pedestrians" / name, 15) for name in names)
    np.testing.assert_allclose(a.positions, b.positions, atol=5.1e-4)
    np.testing.assert_allclose(a.times, b.times)


def test_the_published_pitfalls_are_caught(data_dir):
    folder = data_dir / "pedestrians"
    with pytest.raises(InputError, match="not metres"):
        read_tracks(folder / "eth_pixel_pos.csv")
    with pytest.warns(FileWarning, match="eth needs 15"):
        read_tracks(folder / "biwi_eth.txt", 25)
    with pytest.warns(FileWarning, match="skipped 612 rows"):
        tracks = read_tracks(folder / "biwi_eth_test.txt", 15)
    assert (tracks.agents, len(tracks)) == (51, 408)
