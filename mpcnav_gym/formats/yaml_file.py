"""YAML as people write it: plain data only, with YAML 1.2's numbers and no silent surprises."""

import re
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Any, ClassVar

import yaml

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.text import FilePath, is_undecoded, read_text

_TAG = "tag:yaml.org,2002:"
# PyYAML follows YAML 1.1, where 1e-3 is text, 010 is eight, 1:30 is ninety and `no` is false.
_PLAIN_VALUES = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,100}(_[0-9]{3}){0,30}",
    "float": r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?"
    r"|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": r"<<",
}
_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read_yaml(path: FilePath) -> dict[str, Any]:
    """Return the mapping in a YAML file, made of dicts, lists, text, numbers, booleans and None.

    Raises:
        InputError: The file is malformed, ambiguous or beyond a limit. The line is named.
    """
    text = read_text(path, limits.YAML_BYTES)
    try:
        _check_events(text)
        documents = [item for item in yaml.load_all(text, _Loader) if item is not None]
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}, {_explain(error, text)}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    if len(documents) > 1:
        raise InputError(f"{path}: holds {len(documents)} YAML documents (`---`); expected one")
    if not documents or not isinstance(documents[0], dict):
        raise InputError(f"{path}: expected `key: value` lines, with a space after each colon")
    return documents[0]


def check_version(path: FilePath, content: Mapping[str, Any], newest: int = 1) -> int:
    """Return a file's `version`, which must be a whole number from 1 to `newest`."""
    if "version" not in content:
        raise InputError(f"{path}: the key 'version' is missing; add the line `version: {newest}`")
    version = content["version"]
    match = re.fullmatch(r"([1-9][0-9]{0,8})(\.0*)?", str(version))
    if not match:
        raise InputError(f"{path}: unknown version {version!r}; expected `version: {newest}`")
    if int(match[1]) > newest:
        raise InputError(
            f"{path}: version {version} is newer than this release reads (up to {newest}); "
            "upgrade mpcnav-gym"
        )
    return int(match[1])


def check_keys(
    path: FilePath,
    content: Mapping[str, Any],
    required: Collection[str],
    optional: Collection[str] = (),
) -> None:
    """Refuse an unknown key, naming the nearest valid one, and a missing or empty required key."""
    for key in content:
        if key not in required and key not in optional:
            raise InputError(f"{path}: {unknown_name('key', key, [*required, *optional])}")
    for key in required:
        if content.get(key) is None:
            raise InputError(f"{path}: the key {key!r} is missing or has no value")


class _Loader(_SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}

    def construct_whole_number(self, node: yaml.ScalarNode) -> int:
        return int(node.value)

    def construct_document(self, node: yaml.Node) -> Any:
        # Checked first, since building a mapping merges `<<` into its node.
        _check_node(node)
        return super().construct_document(node)


for _kind, _pattern in _PLAIN_VALUES.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(rf"(?:{_pattern})\Z"), None)
_Loader.add_constructor(_TAG + "int", _Loader.construct_whole_number)


def _fault(where: Any, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=where.start_mark)


def _check_events(text: str) -> None:
    """Apply the limits while the text streams by, before anything is built."""
    values = aliases = 0
    open_blocks: list[list[Any]] = []  # anchor, values before it, deepest level reached inside
    anchors: dict[str | None, tuple[int, int]] = {}  # values and levels that an alias stands for
    for event in yaml.parse(text, _Loader):
        depth = len(open_blocks)
        if getattr(event, "tag", None) not in (None, _TAG + "str"):
            raise _fault(event, f"the tag {getattr(event, 'tag', '')!r} is not allowed")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise _fault(event, f"the alias *{event.anchor} has no finished anchor above it")
            size, levels = anchors[event.anchor]
            values, aliases, depth = values + size, aliases + 1, depth + levels
        elif isinstance(event, yaml.ScalarEvent):
            if is_undecoded(event.value):
                raise _fault(event, "this text is in an unknown encoding; save the file as UTF-8")
            anchors[event.anchor] = (1, 0)
            values += 1
        elif isinstance(event, yaml.CollectionStartEvent):
            open_blocks.append([event.anchor, values, depth])
            values, depth = values + 1, depth + 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, depth = open_blocks.pop()
            anchors[anchor] = (values - before, depth - len(open_blocks))
        if open_blocks:
            open_blocks[-1][2] = max(open_blocks[-1][2], depth)
        for count, limit, what in (
            (depth, limits.NESTING, "levels of nesting"),
            (aliases, limits.YAML_ALIASES, "aliases"),
            (values, limits.YAML_VALUES, "values, aliases written out"),
        ):
            if count > limit:
                raise _fault(event, f"over the limit of {limit:,} {what}")


def _check_node(node: yaml.Node) -> None:
    if isinstance(node, yaml.MappingNode):
        lines: dict[str, int] = {}
        for key, value in node.value:
            if key.tag not in (_TAG + "str", _TAG + "merge"):
                raise _fault(key, "a key must be a name (write decimals with a point, not a comma)")
            if key.value in lines:
                raise _fault(key, f"{key.value!r} was already given on line {lines[key.value]}")
            lines[key.value] = key.start_mark.line + 1
            _check_node(value)
    elif isinstance(node, yaml.SequenceNode):
        _check_decimal_commas(node.value)
        for item in node.value:
            _check_node(item)


def _check_decimal_commas(items: list[Any]) -> None:
    """Refuse `[1,5, 2]`, which is valid YAML for three numbers but was meant as two."""
    pairs = [(a, b, b.start_mark.index - a.end_mark.index) for a, b in pairwise(items)]
    if not any(gap > 1 and a.end_mark.line == b.start_mark.line for a, b, gap in pairs):
        return
    for a, b, gap in pairs:
        if gap == 1 and a.tag == b.tag == _TAG + "int" and b.value.isdigit():
            raise _fault(
                a,
                f"{a.value},{b.value} is ambiguous; write {a.value}.{b.value} for one number, "
                "or put a space after the comma for two",
            )


def _explain(error: yaml.MarkedYAMLError, text: str) -> str:
    lines = text.split("\n")
    line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    problem = f"{error.problem}"
    if re.match(r" *\t", lines[line]):
        problem = "YAML must be indented with spaces, not tabs"
    elif "nesting depth" in problem:  # The parser looks ahead, and may meet its own limit first.
        problem = f"over the limit of {limits.NESTING} levels of nesting"
    elif error.context and error.context_mark:
        problem += f" ({error.context} from line {error.context_mark.line + 1})"
    return f"line {line + 1}: {problem}"
