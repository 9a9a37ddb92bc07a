import cmath
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats import limits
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


@pytest.mark.parametrize("suffix", ["", "_state"])
@pytest.mark.parametrize(
    "saved",
    [
        "<pose>5 6 0.5 0 0 0</pose>",
        "<pose>9 9 0 0 0 0</pose><link{0} name='link'><pose>5 6 0.5 0 0 0</pose></link{0}>",
    ],
)
def test_a_model_under_state_counts_once_and_stands_where_it_was_saved(write, suffix, saved):
    state = f"<state><model{suffix} name='a'>{saved.format(suffix)}</model{suffix}></state>"
    assert read_map(write(world(model(name="a"), state))).cylinders.tolist() == [[5, 6, 0.25]]


@pytest.mark.parametrize(
    "text",
    [
        "<!-- licence -->\n" + world(model()),
        "A title\n" + world(model()) + "and a footer",
        world(model()) + "</sdf>",
        world("<!-- a -- b --->", f"<?ignore {model()} ?>", model()),
        "<!DOCTYPE sdf>" + world(model(name="R&D <2>", extra="&nbsp; ]]> \x0c")),
        world(model().replace("name='link'", "name=link gz:a=''b='&amp;'")),
        world(model().replace("<pose>1", "< pose frame=>1")),
        world(model(pose="<![CDATA[1 2]]> <!-- z --> 0.5 0 0 0")),
        world(model(pose="1.0f, 2, 0.5, 0, 0, 0")),
        world(model(extra="<my:pose>7 7 0 0 0 0</my:pose><my:plugin/>"), "<my:actor/>"),
        world(model(f"<my:box/>{POST}", extra=f"<my:copy xmlns:my='urn:a'>{model()}</my:copy>")),
        re.sub(r"<(/?)(?=\w)", r"<\1s:", world(model())),
    ],
    ids=range(12),
)
def test_what_gazebo_lets_pass_is_read_and_custom_elements_are_left_alone(write, text):
    assert read_map(write(text)).cylinders.tolist() == [[1, 2, 0.25]]


@pytest.mark.parametrize(
    ("text", "radius", "remark"),
    [
        (world(model(extra="<pose>7 7 0 0 0 0</pose>")), 0.25, "only the first <pose>"),
        (world(model(extra="<Pose>7 7 0 0 0 0</Pose>")), 0.25, "<Pose> is misspelt"),
        (world(model(POST.replace("0.25", "0.25 3"))), 0.25, "too many numbers"),
        (world(model("<cylinder><length>1</length></cylinder>")), 1, "<radius> is taken as 1"),
        (world(model(), model("<empty/>", name="b")), 0.25, "has no shape: 'b::link'"),
        (world(model()) + model(), 0.25, "follow </sdf>: 'model'"),
        (world(model(extra="<model_state><pose/></model_state>")), 0.25, "not applied"),
    ],
    ids=range(7),
)
def test_where_gazebo_would_choose_its_choice_is_taken_and_named(write, text, radius, remark):
    with pytest.warns(FileWarning, match=remark):
        assert read_map(write(text)).cylinders.tolist() == [[1, 2, radius]]


@pytest.mark.parametrize(
    ("frame", "position"),
    [("world", [1, 2]), ("b", [11, 2]), ("b::link", [14, 2]), ("corner", [8, 6])],
)
def test_a_pose_may_be_relative_to_any_named_frame(write, frame, position):
    walls = world(
        model().replace("<pose>1", f"<pose relative_to='{frame}'>1"),
        model(WALL, "10 0 0 0 0 0", "b", link="3 0 0 0 0 0"),
        "<frame name='corner' attached_to='b'><pose degrees='true'>0 5 0 0 0 90</pose></frame>",
    )
    assert read_map(write(walls)).cylinders[0, :2] == pytest.approx(position)


def test_a_collision_may_be_placed_in_its_model_and_a_model_by_its_link(write):
    part = model(name="a", link="3 0 0 0 0 1", collision="0 1 0 0 0 0")
    in_model = part.replace("<pose>0 1", "<pose relative_to='__model__'>0 1")
    by_link = part.replace("name='a'", "name='a' placement_frame='link'")
    for text in (in_model, by_link):
        assert read_map(write(world(text))).cylinders[0, :2] == pytest.approx([1, 3])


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
        (world(model().replace("model", "Model")), "no box or cylinder; .*<Model> is misspelt"),
        (world(model().replace("<pose>1", "<pose relative_to='gone'>1")), "'gone'.*no such frame"),
        (world(model(name="a").replace("<pose>1", "<pose relative_to='a'>1")), "to itself"),
        (world(model(), "<!-- never closed"), "not well-formed XML"),
        (world(model().replace("</link>", "")), "line 5, in <link>: mismatched tag"),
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


def test_only_walls_count_toward_the_limit(write, monkeypatch):
    monkeypatch.setattr(limits, "WORLD_SHAPES", 3)
    others = [model("<plane/>", ""), f"<!-- {model()} -->", f"<my:spare>{model()}</my:spare>"]
    assert len(read_map(write(world(model() * 3, *others))).cylinders) == 3
    with pytest.raises(InputError, match="limit of 3 shapes"):
        read_map(write(world(model() * 4)))


@pytest.mark.parametrize(("number", "count"), [(0, 209), (12, 239), (288, 236)])
def test_barn_worlds_have_their_known_cylinders(data_dir, number, count):
    walls = read_map(data_dir / "barn" / f"world_{number}.world")
    assert walls.cylinders[:, 2].tolist() == [0.075] * count


def test_dynabarn_is_refused_for_its_compiled_motion(data_dir):
    with pytest.raises(InputError, match=r"plugin .* is compiled code"):
        read_map(data_dir / "barn" / "dynabarn_0.world")
