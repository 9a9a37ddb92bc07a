"""The base class of all options, which are frozen and validated."""

import re
from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from mpcnav_gym.errors import InputError, unknown_name


class Options(BaseModel):
    """Declare fields as on a dataclass, with pydantic's constrained types (`PositiveFloat`).

    Text is converted, so values from a command line or a file need no parsing of their own.
    Anything wrong, NaN and infinity included, raises a one-line `InputError`.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True
    )

    def __init__(self, /, **values: Any) -> None:
        fields = type(self).model_fields
        for name in values:
            if name not in fields:
                raise unknown_name("option", name, fields)
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise _explain(error.errors()[0]) from None

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed."""
        return type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | changes)


def _explain(fault: Mapping[str, Any]) -> InputError:
    where = ".".join(str(part) for part in fault["loc"])
    if fault["type"] == "value_error":
        cause = fault["ctx"]["error"]
        return InputError(f"{where}: {cause}" if where else str(cause))
    if fault["type"] == "missing":
        return InputError(f"{where} is required")
    choices = re.findall(r"'([^']*)'", fault["msg"]) if fault["type"] == "literal_error" else []
    if choices:
        return unknown_name(where, fault["input"], choices)
    reason = fault["msg"].removeprefix("Input ")
    return InputError(f"{where}={fault['input']!r}: {reason[0].lower()}{reason[1:]}")
