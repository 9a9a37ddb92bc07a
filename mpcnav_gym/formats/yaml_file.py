"""YAML 1.2 files of plain data, and the checks that all versioned files share."""

import io
import re
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.events import AliasEvent
from ruamel.yaml.resolver import VersionedResolver

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.text import FilePath, read_text

_TAG = "tag:yaml.org,2002:"


def read_yaml(path: FilePath) -> dict[str, Any]:
    """Return the mapping in a YAML file, made of dicts, lists, text, numbers, booleans and None.

    Raises:
        InputError: The file is malformed, ambiguous or beyond a limit. The line is named.
    """
    # YAML allows tabs after the indentation, but ruamel.yaml does not.
    text = re.sub(r"\S.*", lambda m: m[0].replace("\t", " "), read_text(path, limits.YAML_BYTES))
    yaml: Any = YAML(typ="safe", pure=True)
    yaml.Composer, yaml.Resolver = _CheckingComposer, _Resolver
    try:
        documents = [item for item in yaml.load_all(text) if item is not None]
    except MarkedYAMLError as error:
        raise InputError(f"{path}, {_explain(error, text)}") from None
    except (YAMLError, ValueError, AssertionError) as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    if len(documents) > 1:
        raise InputError(f"{path}: holds {len(documents)} YAML documents (`---`); expected one")
    if not documents or not isinstance(documents[0], dict):
        raise InputError(f"{path}: expected `key: value` lines, with a space after each colon")
    return documents[0]


def dump_yaml(content: Mapping[str, Any]) -> str:
    """Return text that `read_yaml` reads back as `content`, with the keys in the same order."""
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.default_flow_style = yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(dict(content), text)
    return text.getvalue()


def check_version(path: FilePath, content: Mapping[str, Any], newest: int = 1) -> None:
    """Check that a file's `version` is from 1 to `newest`, and that any `description` is text."""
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
    if isinstance(content.get("description"), dict | list):
        raise InputError(f"{path}: 'description' must be text; check the indentation below it")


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


class _Resolver(VersionedResolver):
    processing_version = (1, 2)  # Whatever a `%YAML` line says.


class _CheckingComposer(Composer):
    """Checks each node while the text is parsed, before any alias is expanded."""

    def __init__(self, loader: YAML) -> None:
        super().__init__(loader)
        self.warn_double_anchors = False
        self._level = self._aliases = self._values = 0
        self._sizes: dict[Any, tuple[int, int]] = {}  # values and levels in each finished node

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.parser.peek_event()
        if isinstance(event, AliasEvent):
            if not (size := self._sizes.get(self.anchors.get(event.anchor))):
                raise _fault(event, f"the alias *{event.anchor} has no finished anchor above it")
            self._aliases += 1
            self._count(event, *size)
            return super().compose_node(parent, index)
        if event.tag not in (None, _TAG + "str"):
            raise _fault(event, f"the tag {event.tag!r} is not allowed")
        before = self._values
        self._count(event, 1, 0)
        self._level += 1
        node = super().compose_node(parent, index)
        self._level -= 1
        children = node.value if node.id == "sequence" else []
        if node.id == "mapping":
            _check_names([key for key, _ in node.value])
            children = [value for _, value in node.value]
        elif node.id == "sequence":
            _check_decimal_commas(children)
        elif node.tag in (_TAG + "timestamp", _TAG + "value"):  # A date or `=` is text here.
            node.tag = _TAG + "str"
        levels = max((1 + self._sizes[child][1] for child in children), default=0)
        self._sizes[node] = self._values - before, levels
        return node

    def _count(self, event: Any, values: int, levels: int) -> None:
        self._values += values
        for count, limit, what in (
            (self._level + levels, limits.NESTING, "levels of nesting"),
            (self._aliases, limits.YAML_ALIASES, "aliases"),
            (self._values, limits.YAML_VALUES, "values, aliases written out"),
        ):
            if count > limit:
                raise _fault(event, f"over the limit of {limit:,} {what}")


def _fault(where: Any, problem: str) -> MarkedYAMLError:
    return MarkedYAMLError(problem=problem, problem_mark=where.start_mark)


def _check_names(keys: list[Any]) -> None:
    lines: dict[str, int] = {}
    for key in keys:
        if key.id != "scalar" or key.tag not in (_TAG + "str", _TAG + "merge"):
            raise _fault(key, "a key must be a name (write decimals with a point, not a comma)")
        if key.value in lines:
            raise _fault(key, f"{key.value!r} was already given on line {lines[key.value]}")
        lines[key.value] = key.start_mark.line + 1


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


def _explain(error: MarkedYAMLError, text: str) -> str:
    lines = text.split("\n")
    line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    problem = f"{error.problem}"
    if re.match(r" *\t", lines[line]):
        problem = "YAML must be indented with spaces, not tabs"
    elif error.context and error.context_mark:
        problem += f" ({error.context} from line {error.context_mark.line + 1})"
    return f"line {line + 1}: {problem}"
