"""Controller files: a method's name and its tuning, in YAML."""

import re
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.named.shipped import own_or_shipped
from mpcnav_gym.formats.text import FilePath, beside
from mpcnav_gym.formats.yaml_file import check_keys, check_version, read_yaml

VERSION = 1

_FILE_NAME = re.compile(r"[/\\]|\.[A-Za-z]\w+\Z")
_PYTHON_OBJECT = re.compile(r"[\w.]+:[\w.]+")


def read_controller_file(path: FilePath) -> tuple[str, dict[str, Any]]:
    """Return the method's name and its options, which the method itself validates.

    An option that names a file (text with a slash or a file extension) comes back as an absolute
    path, taken from the YAML file's folder. `path` may name a file that comes with the package.
    """
    path = own_or_shipped("controllers", path)
    content = read_yaml(path)
    if "env" in content and "method" not in content:
        raise InputError(f"{path}: this is a scenario file, not a policy; give it as the env")
    check_version(path, content, VERSION)
    check_keys(path, content, required=("version", "method"), optional=("options", "description"))
    method, options = content["method"], content.get("options")
    if not isinstance(method, str):
        raise InputError(f"{path}: 'method' must be a controller's name, not {method!r}")
    if not isinstance(options, dict | None):
        raise InputError(f"{path}: 'options' must hold indented `name: value` lines")
    return method.strip(), _resolve_files(path, options or {})


def _resolve_files(path: FilePath, value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _resolve_files(path, item) for key, item in value.items()}
    if isinstance(value, list):
        return [_resolve_files(path, item) for item in value]
    if isinstance(value, str) and _FILE_NAME.search(value) and not _PYTHON_OBJECT.fullmatch(value):
        return str(beside(path, value))
    return value
