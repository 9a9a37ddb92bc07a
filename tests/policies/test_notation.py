import pytest

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.contenders import contenders_of
from mpcnav_gym.policies.notation import parse_options


@pytest.mark.parametrize(
    ("text", "label", "target", "options"),
    [
        ("da", "da", "da", {}),
        ("da:horizon=20,solver=sqp", None, "da", {"horizon": "20", "solver": "sqp"}),
        ("short one=da:horizon=5", "short one", "da", {"horizon": "5"}),
        ("pkg.mod:make:gain=[1,2],x=none", None, "pkg.mod:make", {"gain": ["1", "2"], "x": None}),
        (r"C:\runs\ppo.zip", None, r"C:\runs\ppo.zip", {}),
        ("da:warm_start=mod:Net", None, "da", {"warm_start": "mod:Net"}),
    ],
)
def test_a_policy_is_split_into_label_target_and_options(text, label, target, options):
    [found] = contenders_of(text)
    assert (found.label, found.target, found.options) == (label or text, target, options)


def test_an_existing_file_may_have_an_equals_sign_in_its_name(workdir):
    (workdir / "lr=0.1.zip").touch()
    assert contenders_of("lr=0.1.zip")[0].target == "lr=0.1.zip"


def test_repeated_policies_get_their_own_labels():
    assert [each.label for each in contenders_of(["da", "da", "da"])] == ["da", "da (2)", "da (3)"]


def test_coordinates_are_lists_with_or_without_brackets():
    assert parse_options(["a=1,-2.5", "b=(1, -2.5)"]) == {"a": ["1", "-2.5"], "b": ["1", "-2.5"]}


@pytest.mark.parametrize("pairs", [["v_max"], ["=1"], ["v_max="], ["a=1", "a=2"]])
def test_a_malformed_or_repeated_option_is_refused(pairs):
    with pytest.raises(InputError, match="option"):
        parse_options(pairs)
