"""XML as Gazebo's parser, TinyXML, takes it: less strict than the standard, and with no DTD."""

import re
from collections.abc import Callable
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats import limits

# An unclosed construct matches to the end of the text, which keeps the search linear.
_IRREGULAR = re.compile(
    r"""(?P<verbatim><!\[CDATA\[.*?(?:]]>|\Z))
    |(?P<remark><!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)|<![^<>]*+>?)
    |<\s*+(?P<tag>[\w:.-]++)(?P<attributes>\s(?:"[^"]*+"|'[^']*+'|[^<>"'])*+)>
    |(?P<padded><\s++)(?=[\w:.-]+/?>)
    |(?P<bracket>]]>)""",
    re.DOTALL | re.VERBOSE,
)
_ATTRIBUTE = re.compile(r"""=(\s*+)(?:"([^"]*)"|'([^']*)'|([^\s"'/]*+))""")
_BARE_AMPERSAND = re.compile(r"&(?!(amp|lt|gt|quot|apos|#0*[1-9][0-9]+|#x0*[1-9a-fA-F]\w+);)")
_CONTROL = re.compile(r"[\x01-\x08\x0b\x0c\x0e-\x1f]")


def is_xml(text: str) -> bool:
    """Tell whether text starts with a tag, or has an XML declaration or `<sdf>` below a title."""
    return text.lstrip().startswith("<") or "\n<?xml" in text or "\n<sdf" in text


def parse_xml(text: str, ignored: Callable[[str], object] = lambda tag: None) -> Element:
    """Return the first root element of decoded text.

    A prefix, as in `<editor:pose>`, stays part of the tag and needs no declaration. Only the
    root's own prefix is taken off.

    Args:
        text: The document.
        ignored: Is called with the tag of each element that follows the root.
    """
    tree = _Tree()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = tree.start, tree.end
    parser.CharacterDataHandler = tree.builder.data
    standard = _IRREGULAR.sub(_repair, _BARE_AMPERSAND.sub("&amp;", _CONTROL.sub(" ", text)))
    try:
        # The wrapper element allows text around the root, and rules out entity declarations.
        parser.Parse(f"<file>{standard}</file>", True)
    except expat.ExpatError as error:
        if not tree.roots or tree.open[1:2] == tree.roots[:1]:
            where = f", in <{tree.open[-1].tag}>" if tree.roots else ""
            problem = expat.ErrorString(error.code)
            raise InputError(
                f"not well-formed XML at line {error.lineno}{where}: {problem}"
            ) from None
    if not tree.roots:
        raise InputError("there is no XML element in it")
    for later in tree.roots[1:]:
        ignored(later.tag)
    return tree.roots[0]


class _Tree:
    """Builds elements from the parser's events, within the limit on nesting."""

    def __init__(self) -> None:
        self.builder = TreeBuilder()
        self.open: list[Element] = []
        self.roots: list[Element] = []
        self._prefix = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        depth = len(self.open)
        if depth > limits.NESTING:
            raise InputError(f"over the limit of {limits.NESTING} levels of nesting")
        if depth == 1:
            self._prefix = tag[: tag.find(":") + 1]
        self.open.append(self.builder.start(tag.removeprefix(self._prefix), attributes))
        if depth == 1:
            self.roots.append(self.open[-1])

    def end(self, _: str) -> None:
        self.builder.end(self.open.pop().tag)


def _repair(found: re.Match[str]) -> str:
    """Return standard XML with as many lines, so that an error names the right one."""
    if found["verbatim"]:
        return found[0].replace("&amp;", "&")
    if found["bracket"]:
        return "]]&gt;"
    if found[0].startswith("<!ENTITY"):
        raise InputError("XML entities (<!ENTITY>) are not allowed; write their text out")
    if found["tag"]:
        return f"<{found['tag']}{_ATTRIBUTE.sub(_quote, found['attributes'])}>"
    return "\n" * found[0].count("\n") + ("<" if found["padded"] else "")


def _quote(found: re.Match[str]) -> str:
    value = (found[2] or found[3] or found[4] or "").replace("<", "&lt;").replace('"', "&quot;")
    return f'={found[1]}"{value}" '
