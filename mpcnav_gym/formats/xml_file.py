"""XML without entities and within the limit on nesting."""

import io
import re
from xml.etree.ElementTree import Element, ParseError
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats import limits

_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^>]*\?>")


def parse_xml(text: str) -> Element:
    """Return the root element of decoded text. Tags lose their namespace."""
    # The text is decoded already, and people leave blank lines above the declaration.
    stream = io.StringIO(_DECLARATION.sub(r"\1", text))
    depth = 0
    try:
        for event, element in iterparse(stream, events=("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > limits.NESTING:
                raise InputError(f"over the limit of {limits.NESTING} levels of nesting")
            element.tag = element.tag.rpartition("}")[2]
    except ParseError as error:
        line, column = error.position
        raise InputError(
            f"not well-formed XML at line {line}, column {column + 1}: {ErrorString(error.code)}"
        ) from None
    except DefusedXmlException:
        raise InputError("XML entities (<!ENTITY>) are not allowed; write their text out") from None
    return element
