"""The cache of public data, and the package's only network access."""

import hashlib
import os
import re
from pathlib import Path, PurePosixPath

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.named.catalogue import Source, checksum
from mpcnav_gym.native.compiler import cache_folder

PUBLIC_ADDRESS = "https://raw.githubusercontent.com"
TIMEOUT = 20.0
"""How long a server may stay silent, in s."""


def data_folder() -> Path:
    """Return where the files are kept, side by side under their published names."""
    return cache_folder().absolute() / "data"


def cached_file(source: Source, path: str) -> Path:
    """Return the cached copy of a source's file, downloaded if needed and verified by checksum."""
    target = data_folder() / PurePosixPath(path).name
    try:
        if not target.exists():
            _download(source, path, target)
        digest = hashlib.sha256(target.read_bytes()).hexdigest()
    except OSError as error:
        raise InputError(
            f"cannot keep {target}: {error.strerror or error}; MPCNAV_CACHE sets the folder"
        ) from error
    if digest != checksum(path):
        raise InputError(
            f"{target} has the wrong checksum ({digest[:12]}…, not {checksum(path)[:12]}…); "
            "move it away to fetch the published file, or give its path to use it as it is"
        )
    return target


def _download(source: Source, path: str, target: Path) -> None:
    """The file appears under its name only once it is complete and its checksum matches."""
    import pooch  # Slow to import.

    def downloader(address: str, temporary: str, _: object) -> None:
        # Pooch creates it for its owner only. Created again, it follows the umask.
        Path(temporary).unlink()
        pooch.HTTPDownloader(timeout=TIMEOUT)(address, temporary, None)

    pooch.get_logger().setLevel("WARNING")
    target.parent.mkdir(parents=True, exist_ok=True)
    addresses = _addresses(source, path)
    for address in addresses:
        try:
            pooch.retrieve(
                address, checksum(path), target.name, target.parent, downloader=downloader
            )
            return
        except OSError as error:
            if error.errno:  # The disk's errors have one, and the network's do not.
                raise
            if (response := getattr(error, "response", None)) is not None:
                address, cause = addresses[0], f"the server answered {response.status_code}"
                continue
            cause = f"no network, or the connection failed ({_root_cause(error)})"
        except ValueError:
            cause = "what it sent has the wrong checksum, and was not kept"
        break
    without_password = re.sub(r"//[^/]*@", "//", address)
    raise InputError(
        f"cannot fetch {without_password}: {cause}; put {target.name} in {target.parent} by hand, "
        "or set MPCNAV_MIRROR to a server that has it"
    )


def _addresses(source: Source, path: str) -> list[str]:
    """A mirror is laid out as the public server is, or serves a copy of the data folder."""
    place = f"{source.repository}/{source.commit}/{source.folder}/{path}"
    mirror = os.environ.get("MPCNAV_MIRROR", "").strip()
    if not mirror:
        return [f"{PUBLIC_ADDRESS}/{place}"]
    if not re.match(r"https?://[^/]", mirror, re.IGNORECASE):
        raise InputError("MPCNAV_MIRROR must be an address that starts with http:// or https://")
    return [f"{mirror.rstrip('/')}/{tail}" for tail in (place, PurePosixPath(path).name)]


def _root_cause(error: BaseException) -> object:
    while inner := error.__cause__ or error.__context__:
        error = inner
    return getattr(error, "strerror", None) or error
