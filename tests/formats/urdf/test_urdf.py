import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pybullet_data
import pytest
import trimesh

from mpcnav_gym import InputError
from mpcnav_gym.formats.named.robot_names import load_robot, robot_files
from mpcnav_gym.formats.text import FileWarning
from mpcnav_gym.physics.model_mismatch import measure_mismatch

DATA = Path(pybullet_data.getDataPath())
BOX = '<box size="0.6 0.3 0.1"/>'
TYRE = '<cylinder radius="0.1" length="0.04"/>'
BALL = '<sphere radius="0.05"/>'


def link(name, geometry="", mass=1.0, xyz="0 0 0", rpy="0 0 0"):
    origin = f'<origin xyz="{xyz}" rpy="{rpy}"/>'
    solid = geometry and f"<collision>{origin}<geometry>{geometry}</geometry></collision>"
    moments = " ".join(f'i{axes}="{0.01 * mass}"' for axes in ("xx", "yy", "zz"))
    inertial = f'<inertial>{origin}<mass value="{mass}"/><inertia {moments}/></inertial>'
    return f'<link name="{name}">{solid}{inertial}</link>\n'


def joint(child, xyz, kind="continuous", axis="0 1 0", parent="base", limit=""):
    return (
        f'<joint name="to_{child}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{xyz}"/><axis xyz="{axis}"/>{limit and f"<limit {limit}/>"}</joint>\n'
    )


def wheel(name, xyz, geometry=TYRE, **how):
    return link(name, geometry, rpy="1.5708 0 0") + joint(name, xyz, **how)


def urdf(*parts, body=BOX):
    """No name in it says what is a wheel. The body's centre is 0.1 m behind the root link."""
    return f'<robot name="r">\n{link("base", body, 10, "-0.1 0 0.05")}{"".join(parts)}</robot>\n'


AXLE = wheel("a", "0.05 0.2 0") + wheel("b", "0.05 -0.2 0", axis="0 -1 0")
SKID = link("c", BALL) + joint("c", "-0.3 0 -0.05", "fixed")
PLAIN = urdf(AXLE, SKID)


def steered(name, xyz, limit='lower="-0.6" upper="0.6"'):
    pivot = link(f"{name}0") + joint(f"{name}0", xyz, "revolute", "0 0 -1", limit=limit)
    return pivot + wheel(name, "0 0 0", parent=f"{name}0")


def swivel(name, xyz, trail):
    fork = link(f"{name}0") + joint(f"{name}0", xyz, axis="0 0 1")
    return fork + wheel(name, f"{-trail} 0 0", BALL, parent=f"{name}0")


REAR = wheel("a", "-0.3 0.2 0") + wheel("b", "-0.3 -0.2 0")
CAR = urdf(REAR, steered("c", "0.2 0.2 0"), steered("d", "0.2 -0.2 0"))


@pytest.fixture
def read(tmp_path):
    def load(text, name="robot.urdf"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_robot(tmp_path / name)

    return load


def with_mesh(name, scale="1 1 1"):
    return urdf(AXLE, SKID, body=f'<mesh filename="{name}" scale="{scale}"/>')


def save_box(path, size=(0.8, 0.5, 0.1)):
    path.parent.mkdir(parents=True, exist_ok=True)
    trimesh.creation.box(size).export(path)


def test_sizes_mass_and_footprint_are_read_about_the_axle(read, save):
    robot = read(save(urdf(AXLE, SKID, body='<box size="0.6 0.44 0.1"/>')))
    assert (robot.name, robot.label, robot.mass) == ("velocity-drive", "robot", 13)
    assert (robot.track, robot.wheel_radius) == pytest.approx((0.4, 0.1))
    assert robot.footprint.half_extents == pytest.approx((0.3, 0.22), abs=1e-5)
    assert robot.outline.center == pytest.approx((-0.15, 0))


def test_the_footprint_holds_every_shape_closely(read):
    robot = read(PLAIN)
    corners = np.add(robot.footprint.corners, robot.outline.center)
    points = np.array([(-0.45, 0.15), (0.15, -0.15), (0.1, 0.22), (-0.1, -0.22)])
    for angle in np.linspace(0, math.tau, 50):
        toward = math.cos(angle), math.sin(angle)
        assert (corners @ toward).max() > (points @ toward).max() - 1e-3
    assert corners[corners[:, 0] < -0.4, 1].max() < 0.16
    assert read(urdf(AXLE, SKID, body='<cylinder radius="0.4" length="0.1"/>')).outline.radius == (
        pytest.approx(0.4)
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (PLAIN, ("velocity-drive", 2, ())),
        (urdf(AXLE, swivel("c", "-0.3 0 -0.05", 0.03)), ("velocity-drive", 2, ("to_c",))),
        (urdf(AXLE, swivel("c", "-0.3 0 -0.05", 0)), ("velocity-drive", 2, ("to_c",))),
        (urdf(AXLE, wheel("c", "-0.3 0 -0.05", BALL)), ("velocity-drive", 2, ("to_c",))),
        (urdf(AXLE, SKID, wheel("spool", "0 0.1 0.4")), ("velocity-drive", 2, ())),
        (CAR, ("car", 4, ())),
        (urdf(REAR, steered("c", "0.2 0 0")), ("car", 3, ())),
        (urdf(AXLE, steered("c", "-0.4 0.2 0"), steered("d", "-0.4 -0.2 0")), ("car", 4, ())),
        (
            urdf(*(steered(f"w{x}{y}", f"{x} {y} 0") for x in (-0.3, 0.2) for y in (-0.2, 0.2))),
            ("car", 4, ()),
        ),
    ],
    ids=["skid", "swivel", "no trail", "ball", "aloft", "car", "trike", "forklift", "all steer"],
)
def test_wheels_are_told_by_geometry_and_the_body_follows_the_model(read, text, expected):
    robot = read(text)
    assert (robot.name, len(robot.urdf.wheels), robot.urdf.casters) == expected
    assert max(measure_mismatch(robot)) < 0.05


@pytest.mark.parametrize("limit", ["", 'lower="-1.5708" upper="1.5708"', 'lower="-4" upper="4"'])
def test_a_car_whose_steering_has_no_stops_is_still_a_car(read, limit):
    car = read(urdf(REAR, steered("c", "0.2 0.2 0", limit), steered("d", "0.2 -0.2 0", limit)))
    assert (car.name, car.wheelbase, car.urdf.casters) == ("car", 0.5, ())


@pytest.mark.parametrize("value", [0, -1])
def test_a_limit_that_stands_for_none_does_not_slow_the_robot(read, value):
    limit = f'velocity="{value}" effort="{value}"'
    axle = wheel("a", "0.05 0.2 0", limit=limit) + wheel("b", "0.05 -0.2 0", limit=limit)
    assert read(urdf(axle, SKID)).agility == read(PLAIN).agility


def test_a_robot_file_cannot_turn_faster_than_the_joints(read):
    axle = "".join(wheel(f"w{y}", f"0.05 {y} 0", limit='velocity="5"') for y in (0.2, -0.2))
    read(urdf(axle, SKID))
    assert read("version: 1\nurdf: robot.urdf\nomega_max: 2.5", "a.yaml").omega_max == 2.5
    with pytest.raises(InputError, match=r"above the 2.5 rad/s .* lower omega_max"):
        read("version: 1\nurdf: robot.urdf\nomega_max: 2.6", "a.yaml")
    read(CAR.replace('upper="0.6"', 'upper="0.6" velocity="2"'))
    with pytest.raises(InputError, match=r"above the 2 rad/s .* lower max_steering_rate"):
        read("version: 1\nurdf: robot.urdf\nmax_steering_rate: 3", "a.yaml")


def test_limits_follow_from_the_joints(read):
    limit = 'velocity="5" effort="0.4"'
    axle = wheel("a", "0.05 0.2 0", limit=limit) + wheel("b", "0.05 -0.2 0", limit=limit)
    slow = read(urdf(axle, SKID))
    assert slow.v_max == 0.5
    assert 0.2 < slow.max_acceleration < 2 * 0.4 / 0.1 / 13
    car = read(CAR)
    assert car.wheelbase == 0.5
    assert 0.5 / math.tan(car.max_steering) == pytest.approx(0.5 / math.tan(0.6) + 0.2, rel=1e-3)


def test_four_fixed_wheels_under_an_even_load_skid_as_theory_says(read):
    robot = read(
        urdf(*(wheel(f"w{x}{y}", f"{x} {y} 0") for x in (-0.25, 0.05) for y in (-0.2, 0.2)))
    )
    assert robot.urdf.skid == pytest.approx(1 + (0.3 / 0.4) ** 2, rel=1e-3)
    assert robot.urdf.origin == pytest.approx((-0.1, 0, 0), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("husky/husky.urdf", {"mass": 44.003, "track": 0.5708, "wheel_radius": 0.17775}),
        ("racecar/racecar.urdf", {"mass": 5.89223, "track": 0.245, "wheelbase": 0.325}),
        ("racecar/racecar_differential.urdf", {"track": 0.245, "wheelbase": 0.325}),
        ("r2d2.urdf", {"mass": 65.25, "track": 0.44, "wheel_radius": 0.035}),
    ],
)
def test_pybullets_own_robots_are_read(name, expected):
    robot = load_robot(DATA / name)
    assert {key: getattr(robot, key) for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize("suffix", ["stl", "STL", "obj", "dae", "ply"])
def test_a_mesh_gives_the_footprint(read, tmp_path, suffix):
    save_box(tmp_path / f"my body.{suffix}", (800, 500, 100))
    robot = read(with_mesh(f"my%20body.{suffix}", "0.001 -0.001 0.001"))
    assert robot.footprint.half_extents == pytest.approx((0.4, 0.25))


def test_a_collada_mesh_has_its_unit(read, tmp_path):
    save_box(file := tmp_path / "body.dae", (80, 50, 10))
    file.write_text(file.read_text().replace("<asset>", '<asset><unit meter="0.01"/>'))
    assert read(with_mesh("body.dae")).footprint.half_extents == pytest.approx((0.4, 0.25))


@pytest.mark.parametrize(
    ("mesh", "place"),
    [
        ("package://bot/meshes/a.stl", "src/bot/meshes/a.stl"),
        ("package://other/a.stl", "src/other/a.stl"),
        ("package://renamed/meshes/a.stl", "src/bot/meshes/a.stl"),
        ("package://far/a.stl", "opt/share/far/a.stl"),
        ("file://$(find bot)/meshes/a.stl", "src/bot/meshes/a.stl"),
        ("..\\meshes\\a.stl", "src/bot/meshes/a.stl"),
        ("file://{}/a.stl", "a.stl"),
    ],
)
def test_a_mesh_is_found_as_ros_would(read, tmp_path, monkeypatch, mesh, place):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "opt"))
    save_box(tmp_path / place)
    read(with_mesh(mesh.format(tmp_path)), "src/bot/urdf/robot.urdf")
    [_, found] = robot_files(tmp_path / "src/bot/urdf/robot.urdf")
    assert found.samefile(tmp_path / place)


def test_a_changed_mesh_makes_another_robot(read, tmp_path):
    save_box(tmp_path / "a.stl")
    first = read(with_mesh("a.stl"))
    assert len({first, read(with_mesh("a.stl"))}) == 1
    save_box(tmp_path / "a.stl", (0.8, 0.5, 0.09))
    assert read(with_mesh("a.stl")) != first


def test_a_robot_file_adds_limits_a_footprint_and_packages(read, tmp_path):
    save_box(tmp_path / "elsewhere/a.stl")
    (tmp_path / "my.urdf").write_text(with_mesh("package://bot/a.stl"))
    start = "version: 1\nurdf: my.urdf\npackages: {bot: elsewhere}\n"
    robot = read(start + "v_max: 1.5\nmass: 20\nfootprint: {radius: 0.5}\n", "mine.yaml")
    assert (robot.label, robot.v_max, robot.mass, robot.track) == ("mine", 1.5, 20, 0.4)
    assert robot.outline.center == pytest.approx((-0.05, 0))
    assert [file.name for file in robot_files(tmp_path / "mine.yaml")][1:] == ["my.urdf", "a.stl"]
    with pytest.warns(FileWarning, match="max_acceleration=30 is above .* slip, stall or tip"):
        read(start + "max_acceleration: 30\n", "mine.yaml")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("v_max: 6", "above the 5 m/s that the URDF's wheels reach; lower v_max"),
        ("max_steering: 1.2", "steering joints allow; lower max_steering"),
        ("v_reverse: 2", "v_reverse=2 m/s is above v_max=1"),
        ("wheelbase: 1", "'wheelbase' is read from the URDF; remove"),
        ("omega_max: 1", "unknown key 'omega_max'"),
        ("v_max: 0", "greater than 0"),
        ("packages: here", "'packages' must hold"),
    ],
)
def test_a_robot_file_cannot_contradict_its_urdf(read, line, message):
    with pytest.raises(InputError, match=message):
        read(f"version: 1\nurdf: {DATA / 'racecar/racecar.urdf'}\n{line}\n", "mine.yaml")


CHAIN = "".join(link(f"n{i}") + joint(f"n{i}", "0 0 0", parent=f"n{i - 1}") for i in range(1001))
FAULTS = {
    "found no driven wheels. .* robot file": urdf(),
    "the joint of 'wheel' does not turn": urdf(wheel("wheel", "0 0.2 0", kind="fixed")),
    "'wheel' is not round about a level axis": urdf(wheel("wheel", "0 0.2 0", axis="1 0 0")),
    "side by side, only": urdf(wheel("a", "0.3 0 0"), wheel("b", "-0.3 0 0")),
    "link 'c' reaches 0.15 m below": PLAIN.replace("-0.3 0 -0.05", "-0.3 0 -0.2"),
    "not parallel; .* omni": urdf(
        AXLE, link("c", TYRE, rpy="0 1.5708 0"), joint("c", "-0.4 0 0", axis="1 0 0")
    ),
    "would fall over.* add a caster": urdf(AXLE),
    "no link has a mass": re.sub("<inertial>.*?</inertial>", "", PLAIN),
    "link 'base': cannot find a.stl; put it at": with_mesh("a.stl"),
    "cannot find package://bot/a.stl; .*ROS_PACKAGE_PATH": with_mesh("package://bot/a.stl"),
    "cannot read robot.urdf; convert it": with_mesh("robot.urdf"),
    "xacro file .it has <xacro:include>.; expand it": urdf('<xacro:include filename="x"/>'),
    "xacro file .it has xyz=": PLAIN.replace("0.05 0.2 0", "0.05 ${track/2} 0"),
    "convert an SDF model": "<sdf><model/></sdf>",
    "not well-formed XML at line": PLAIN[:-40],
    "joint 'to_a': <origin xyz='0,05 0,2 0'> .* points": PLAIN.replace("0.05 0.2 0", "0,05 0,2 0"),
    "link 'base': <mass value='nan'>": PLAIN.replace('value="10"', 'value="nan"'),
    "negative": PLAIN.replace('value="10"', 'value="-10"'),
    "its axis is zero": PLAIN.replace("0 -1 0", "0 0 0"),
    "unknown link 'bse'; did you mean 'base'": urdf(AXLE, wheel("c", "0 0 0", parent="bse")),
    "two links are named 'a'": urdf(AXLE, link("a")),
    "no joint connects the links 'base' and 'z'": urdf(AXLE, link("z")),
    "form a loop": urdf(AXLE, wheel("y", "0 0 0", parent="z"), wheel("z", "0 0 0", parent="y")),
    "millimetres scale=": urdf(AXLE, SKID, body='<box size="600 300 100"/>'),
    "32 levels of nesting": urdf("<a>" * 40 + "</a>" * 40),
    "entities": '<!DOCTYPE robot [<!ENTITY a "b">]>' + PLAIN,
    "limit of 1,000 links": urdf(CHAIN),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_faulty_urdf_gets_one_line_with_the_cause(read, message):
    with pytest.raises(InputError, match=f"robot.urdf: .*{message}") as caught:
        read(FAULTS[message])
    assert "\n" not in str(caught.value)


DOUBLING = "".join(
    f'<node id="n{i}">' + 2 * f'<instance_node url="#n{i + 1}"/>' + "</node>" for i in range(25)
)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.stl", "version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("a.obj", "v 0 0 0\nf 1 2 3", "no readable OBJ mesh"),
        ("a.dae", "<COLLADA>" + "<node>" * 40, "32 levels of nesting"),
        ("a.dae", f"<COLLADA><visual_scene>{DOUBLING}</visual_scene></COLLADA>", "5,000,000 tri"),
    ],
    ids=["pointer", "cut short", "deep", "doubling"],
)
def test_a_faulty_mesh_is_named(read, tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(with_mesh(name))


def test_a_navigator_reads_a_urdf_without_pybullet():
    code = (
        "import sys, mpcnav_gym as m; n = m.Navigator('husky', lambda seen: (1, 0));"
        "assert n.step(0, (0, 0, 0), (0, 0), (5, 0)).command[0] > 0;"
        "assert 'pybullet' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
