import io
import math
import struct
import warnings
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.maps import read_map
from mpcnav_gym.formats.text import FileWarning
from mpcnav_gym.world.mapping.maps import FREE, OCCUPIED, UNKNOWN

GREYS = np.array([[0, 254, 254], [254, 254, 205]], np.uint8)
CELLS = [[FREE, FREE, UNKNOWN], [OCCUPIED, FREE, FREE]]


def description(**changes):
    keys = {"image": "étage 1.img", "resolution": "5e-1", "origin": [10, 20, 0], "negate": 0}
    keys |= {"occupied_thresh": 0.65, "free_thresh": 0.196} | changes
    return "".join(f"{key}: {value}\n" for key, value in keys.items() if value is not None)


def encoded(pixels, mode=None, kind="PNG"):
    image, stream = Image.fromarray(pixels), io.BytesIO()
    (image.convert(mode) if mode else image).save(stream, kind)
    return stream.getvalue()


def png(samples, depth, colour_type, transparent=()):
    """One row, written from the specification: Pillow cannot save most depths."""
    bits = "".join(f"{value:0{depth}b}" for value in np.ravel(samples))
    bits += "0" * (-len(bits) % 8)
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", len(samples), 1, depth, colour_type, 0, 0, 0),
        b"tRNS": struct.pack(f">{len(transparent)}H", *transparent),
        b"IDAT": zlib.compress(b"\0" + int(bits, 2).to_bytes(len(bits) // 8)),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks.items()
        if data or kind == b"IEND"
    )


def tiff(data, width, depth, photometric):
    """One row of greys. A photometric interpretation of 0 says that white is zero."""
    tags = {256: width, 257: 1, 258: depth, 259: 1, 262: photometric, 273: 8, 279: len(data)}
    entries = b"".join(struct.pack("<HHII", tag, 3, 1, value) for tag, value in tags.items())
    return struct.pack("<2sHI", b"II", 42, 8 + len(data)) + data + b"\7\0" + entries + bytes(4)


@pytest.fixture(scope="module")
def read(write):
    def read(image=None, **changes):
        write(encoded(GREYS) if image is None else image, "étage 1.img")
        return read_map(write(description(**changes), "map.yaml"))

    return read


def test_the_description_may_be_saved_in_any_way(read, write, save):
    assert read() == read_map(write(save(description()), "other.yaml"))


@pytest.mark.parametrize(
    "image",
    [
        b"P5\n# a comment\n3 2\n255\n" + GREYS.tobytes(),
        b"P2\r\n3 2\r\n255\r\n0 254 254\r\n254 254 205\r\n",
        b"P2 3 2 1000\n0 996 996 996 996 800\n",
        encoded(GREYS.astype(np.uint16) * 257),
        *(encoded(GREYS, mode) for mode in ("RGB", "RGBA", "LA", "P")),
        *(encoded(GREYS, kind=kind) for kind in ("BMP", "GIF", "TIFF")),
    ],
    ids=lambda image: f"{len(image)} bytes",
)
def test_every_kind_of_image_gives_the_same_cells(read, image):
    assert read(image).cells.tolist() == CELLS


@given(greys=arrays(np.uint8, (4, 5)), negate=st.booleans(), free=st.floats(0, 0.6))
def test_cells_follow_map_servers_formula(read, greys, negate, free):
    greys[0, 0] = 0 if negate else 255
    p = greys / 255 if negate else (255 - greys) / 255
    expected = np.where(p >= 0.65, OCCUPIED, np.where(p <= free, FREE, UNKNOWN))
    with warnings.catch_warnings(action="ignore"):
        grid = read(encoded(greys), negate=int(negate), free_thresh=free)
    np.testing.assert_array_equal(grid.cells[::-1], expected)


def test_the_origin_is_the_pose_of_the_lower_left_pixel(read):
    upright, turned = read(), read(origin=[10, 20, math.pi / 2])
    assert upright.bounds == (10, 20, 11.5, 21)
    assert upright.distance([(10.25, 20.25), (10.25, 20.75)]) == pytest.approx([0.25, -0.25])
    assert turned.bounds == (9, 20, 10, 21.5)
    assert turned.distance([(9.75, 20.25), (9.25, 20.25)]) == pytest.approx([0.25, -0.25])


def test_raw_values_are_percentages_and_transparency_is_unknown(read):
    raw = np.array([[100, 0, 0], [0, 0, 255]], np.uint8)
    assert read(encoded(raw), mode="raw").cells.tolist() == CELLS
    see_through = np.dstack([np.where(GREYS == 205, 254, GREYS), np.where(GREYS == 205, 0, 255)])
    assert read(encoded(see_through.astype(np.uint8)), mode="scale").cells.tolist() == CELLS


@pytest.mark.parametrize(
    "image",
    [
        png([0, 14, 15], 4, 0, [15]),
        png([0, 254, 255], 8, 0, [255]),
        png([0, 65534, 65535], 16, 0, [65535]),
        png([[0] * 3, [254] * 3, [255] * 3], 8, 2, [255] * 3),
        png([[0] * 3, [65535] * 3, [65535, 65534, 65535]], 16, 2, [65535, 65534, 65535]),
        png([[0, 65535], [65535, 65535], [65535, 65534]], 16, 4),
        png([[0, 0, 0, 65535], [65535] * 4, [65535, 65535, 65535, 65534]], 16, 6),
        tiff(bytes([255, 0, 128, 0]), 3, 8, photometric=0),
        tiff(struct.pack("<3H", 65535, 0, 30000), 3, 16, photometric=0),
        tiff(struct.pack("<3H", 0, 65535, 30000), 3, 16, photometric=1),
        tiff(bytes.fromhex("000fff800000"), 3, 12, photometric=1),
        b"P5 3 1 15\n\x00\x0f\x08",
        b"P5 3 1 4095\n" + struct.pack(">3H", 0, 4095, 2000),
    ],
    ids=range(13),
)
def test_what_an_image_states_as_white_or_transparent_is_used_at_every_depth(read, image):
    assert read(image).cells.tolist() == [[OCCUPIED, FREE, UNKNOWN]]


def test_the_transparent_one_of_four_greys_is_unknown(read):
    assert read(png([0, 3, 0], 2, 0, [0])).cells.tolist() == [[UNKNOWN, FREE, UNKNOWN]]


@pytest.mark.parametrize(
    ("greys", "negate"), [(GREYS, 0), (GREYS.astype(np.uint16) * 257, 0), (255 - GREYS, 1)]
)
def test_thresholds_that_free_the_unknown_grey_are_followed_with_a_warning(read, greys, negate):
    with pytest.warns(FileWarning, match="0.25 makes free space of 1 cells of the grey (205|50)"):
        assert read(encoded(greys), negate=negate, free_thresh=0.25).cells[0, 2] == FREE
    assert read(encoded(greys[:, :2]), negate=negate, free_thresh=0.25).cells[0, 1] == FREE


def test_what_is_stated_and_not_used_is_named(read):
    stream, turned = io.BytesIO(), Image.Exif()
    turned[274] = 3
    Image.fromarray(GREYS).save(stream, "PNG", exif=turned)
    with pytest.warns(FileWarning, match="EXIF orientation is ignored"):
        assert read(stream.getvalue()).cells.tolist() == CELLS
    stream = io.BytesIO()
    Image.fromarray(GREYS).save(
        stream, "TIFF", save_all=True, append_images=[Image.new("L", (1, 1))]
    )
    with pytest.warns(FileWarning, match="only the first is used"):
        assert read(stream.getvalue()).cells.tolist() == CELLS
    with pytest.warns(FileWarning, match="`negate` is ignored"):
        read(mode="raw", negate=1)


def test_an_unknown_key_is_named(read):
    with pytest.warns(FileWarning, match="'modus'"):
        read(modus="raw")


@pytest.mark.parametrize(
    ("image", "changes", "cause"),
    [
        (None, {"resolution": None}, "key 'resolution' is missing"),
        (None, {"resolution": "0,05"}, "resolution='0,05'"),
        (None, {"resolution": -1}, "resolution=-1"),
        (None, {"origin": [1, 2]}, "origin"),
        (None, {"free_thresh": 0.9}, "free_thresh must not be above"),
        (b"not a picture", {}, "is not a PGM"),
        (b"P5 30 20 255\n\0\0", {}, "cut short"),
        (b"P5 9000 9000 255\n\0", {}, "64,000,000 pixels"),
        (b"P5 1 1 255\n\0", {}, "no free cell"),
    ],
)
def test_a_mistake_is_named(read, image, changes, cause):
    with pytest.raises(InputError, match=cause):
        read(image, **changes)


def test_a_missing_image_and_a_bare_image_are_named(write):
    with pytest.raises(InputError, match=r"gone\.pgm: no such file"):
        read_map(write(description(image="gone.pgm")))
    with pytest.raises(InputError, match="give the map's YAML"):
        read_map(write(encoded(GREYS), "map.png"))


@pytest.mark.parametrize(
    ("folder", "counts"),
    [
        ("nav2_tb3_sandbox", [870, 7_903, 138_683]),
        ("nav2_depot", [5_947, 179_481, 0]),
        ("nav2_benchmark_negate", [413_060, 3_586_940, 0]),
        ("aws_small_warehouse", [3_673, 93_698, 23_607]),
        ("mit_stata_basement_yaw", [18_384, 310_278, 1_920_338]),
        ("f1tenth_columbia_p2", [109_212, 43_024, 14]),
    ],
)
def test_published_maps_have_their_known_cells(data_dir, folder, counts):
    warnings.filterwarnings("ignore", ".*depot.*8,894 cells of the grey 205")
    cells = read_map(next((data_dir / "maps" / folder).glob("*.yaml"))).cells
    assert [np.count_nonzero(cells == kind) for kind in (OCCUPIED, FREE, UNKNOWN)] == counts
