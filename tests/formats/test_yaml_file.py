import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.yaml_file import dump_yaml, read_yaml

NAMES = st.text("aeno_é0123.-", min_size=1, max_size=5)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(10**9), 10**9) | st.floats(allow_nan=False) | NAMES,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(NAMES, inner, max_size=4),
    max_leaves=10,
)
DOUBLINGS = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(25))
CHAIN = "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(40))


@given(content=st.dictionaries(NAMES, VALUES, min_size=1, max_size=4))
def test_what_is_written_is_read_back_in_order(write, content):
    assert list(read_yaml(write(dump_yaml(content))).items()) == list(content.items())


@given(text=st.text("ab01:-,.[]{}&*<#|>'\" \n\t", max_size=40))
def test_any_text_gives_a_mapping_or_an_input_error(write, text):
    with contextlib.suppress(InputError):
        assert isinstance(read_yaml(write("a: " + text)), dict)


@pytest.mark.parametrize("above", ["", "%YAML 1.1\n---\n"])
def test_values_mean_what_people_expect(write, above):
    content = read_yaml(write(above + "{a: 1e-3, b: 010, c: no, d: '1e-3', e: 2024-01-02, f: .5}"))
    assert content == {"a": 0.001, "b": 10, "c": "no", "d": "1e-3", "e": "2024-01-02", "f": 0.5}


def test_tabs_may_follow_the_indentation(write):
    assert read_yaml(write("a:\t1\t# m\nb: [1,\t2]\t\n")) == {"a": 1, "b": [1, 2]}


def test_a_merge_may_be_overridden(write):
    assert read_yaml(write("a: &x {p: 1, q: 2}\nb: {<<: *x, q: 3}"))["b"] == {"p": 1, "q": 3}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: 'a' was already given on line 1"),
        ("a: [1,5, 2]", "1,5 is ambiguous"),
        ("a:\n\tb: 1", "line 2: .*not tabs"),
        ("a: 1\n---\nb: 2", "2 YAML documents"),
        ("a:1", "space after each colon"),
        ("a: !!python/name:math.pi", "tag .* is not allowed"),
        ("a: &x [*x]", "no finished anchor"),
        ("a: " + "[" * 33 + "]" * 33 + "\nb: " + "[" * 1000, "32 levels of nesting"),
        ("a: &x 1\nb: [" + "*x, " * 10_001 + "]", "10,000 aliases"),
        (DOUBLINGS, "500,000 values"),
        (CHAIN, "32 levels of nesting"),
        ("a: {x: 1,5}", "decimals with a point"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_a_doubtful_or_runaway_file_is_refused_with_its_cause(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_yaml(write(text))
