import cmath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.maps import read_map
from mpcnav_gym.formats.text import FileWarning

POST = "<cylinder><radius>0.25</radius><length>1</length></cylinder>"
WALL = "<box><size>2 0.2 1</size></box>"
POSES = st.tuples(st.floats(-9, 9), st.floats(-9, 9), st.floats(-3, 3))


def model(shape=POST, pose="1 2 0.5 0 0 0", name="pilier é", link="", collision="", extra=""):
    return (
        f"<model name='{name}'><static>true</static><pose>{pose}</pose>{extra}\n"
        f"<link name='link'><pose>{link}</pose><collision name='c'><pose>{collision}</pose>\n"
        f"<geometry>{shape}</geometry></collision></link></model>\n"
    )


def world(*parts):
    body = "".join(parts)
    return f"<?xml version='1.0'?>\n<sdf version='1.6'><world name='w'>\n{body}</world></sdf>\n"


def test_shapes_are_read_however_the_file_is_saved(write, save):
    floor = model("<plane><normal>0 0 1</normal></plane>", "", "floor")
    sun = "<include><uri>model://sun</uri></include>"
    walls = read_map(write(save(world(sun, floor, model(), model(WALL, "-3 1 0 0 0 0.5", "b")))))
    np.testing.assert_allclose(walls.cylinders, [[1, 2, 0.25]])
    np.testing.assert_allclose(walls.boxes, [[-3, 1, 0.5, 1, 0.1]])


@given(poses=st.tuples(POSES, POSES, POSES))
def test_the_poses_of_model_link_and_collision_compose(write, poses):
    a, b, c = (f"{x} {y} 0 0 0 {yaw}" for x, y, yaw in poses)
    x, y, yaw, *_ = read_map(write(world(model(WALL, a, link=b, collision=c)))).boxes[0]
    position, turn = 0j, 1
    for *step, angle in poses:
        position, turn = position + turn * complex(*step), turn * cmath.exp(1j * angle)
    assert [complex(x, y), cmath.exp(1j * yaw)] == pytest.approx([position, turn], abs=1e-9)


def test_a_model_under_state_counts_once_and_stands_where_it_was_saved(write):
    state = "<state><model name='a'><pose>5 6 0.5 0 0 0</pose></model></state>"
    assert read_map(write(world(model(name="a"), state))).cylinders.tolist() == [[5, 6, 0.25]]


def test_a_box_on_its_side_has_the_outline_seen_from_above(write):
    assert read_map(write(world(model(WALL, "0 0 0 1.5708 0 0")))).boxes[0, 3:].tolist() == [1, 0.5]


def test_what_is_left_out_is_named(write):
    with pytest.warns(FileWarning, match="above 2 m: 'lamp::link'"):
        walls = read_map(write(world(model(), model(pose="0 0 4 0 0 0", name="lamp"))))
    assert len(walls.cylinders) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (world(model("<mesh><uri>a.dae</uri></mesh>")), r"'pilier é'.*<mesh> \(a.dae\)"),
        (world(model("<sphere><radius>1</radius></sphere>")), "<sphere>"),
        (world(model(pose="0 0 0 0.5 0 0")), "tilted"),
        (world(model(pose="1,5 2 0 0 0 0")), "decimal points"),
        (world(model(pose="nan 2 0 0 0 0")), "finite"),
        (world(model(extra="<plugin name='mover'/>")), "plugin 'mover'"),
        (world(model(), "<include><uri>model://shelf</uri></include>"), "model://shelf"),
        (world(model(), "<actor name='ann'/>"), "actor 'ann'"),
        (world(), "no box or cylinder"),
        (world(model())[:-9], "not well-formed XML at line 6"),
        ("<robot/>", "not a Gazebo world"),
        ("<!DOCTYPE sdf [<!ENTITY a 'b'>]><sdf>&a;</sdf>", "entities"),
        (world("<a>" * 40 + "</a>" * 40), "32 levels of nesting"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_represented_is_named(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_map(write(text))


def test_too_many_shapes_are_refused(write):
    with pytest.raises(InputError, match="limit of 20,000 shapes"):
        read_map(write(world(model() * 20_001)))


@pytest.mark.parametrize(("number", "count"), [(0, 209), (12, 239), (288, 236)])
def test_barn_worlds_have_their_known_cylinders(data_dir, number, count):
    walls = read_map(data_dir / "barn" / f"world_{number}.world")
    assert walls.cylinders[:, 2].tolist() == [0.075] * count


def test_dynabarn_is_refused_for_both_of_its_faults(data_dir):
    with pytest.raises(InputError, match=r"not well-formed XML.*plugins"):
        read_map(data_dir / "barn" / "dynabarn_0.world")
