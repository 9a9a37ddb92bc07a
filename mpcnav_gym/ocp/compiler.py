"""Compiles C sources into a shared library, cached per user."""

import ctypes
import functools
import hashlib
import os
import platform
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import casadi as ca
import platformdirs
from filelock import FileLock

from mpcnav_gym.ocp._toolchain import GENERATED as GENERATED
from mpcnav_gym.ocp._toolchain import Toolchain, exported_names, find_toolchains

_HOW_TO_GET_ONE = 'To get a compiler, run pip install ".[compiler]" in a clone of mpcnav-gym'


def cache_folder() -> Path:
    """Return `MPCNAV_CACHE`, or else the user's cache folder. It is safe to delete."""
    return Path(os.environ.get("MPCNAV_CACHE") or platformdirs.user_cache_dir("mpcnav-gym"))


def generate(functions: Iterable[ca.Function]) -> str:
    """Return the C code of CasADi functions."""
    generator = ca.CodeGenerator("generated")
    for function in functions:
        generator.add(function)
    return str(generator.dump())


def load_library(
    identity: Iterable[str], write_sources: Callable[[], Mapping[str, str]]
) -> ctypes.CDLL | None:
    """Return a library, building it first if the cache has no intact copy.

    Args:
        identity: Texts that together determine the sources. The cache key adds the compiler and
            its version, the CPU and CasADi's version.
        write_sources: Returns file name → text. It is only called for a build. Each function that
            Python calls is defined with the macro `MPCNAV_EXPORT`.

    Returns:
        None, with one warning, if no compiler gives a library that has all those functions. That
        is `CC` if it is set, or else the one on the path and then the `ziglang` package's.
    """
    texts, write_once = [*identity, _cpu(), ca.__version__], functools.cache(write_sources)
    reasons = []
    for toolchain in find_toolchains():
        program = toolchain.command[0]
        try:
            library, names = _load_anywhere(texts, toolchain, write_once)
        except subprocess.CalledProcessError as error:
            reasons.append(f"{program} failed: {error.stderr.strip()[-300:] or error.returncode}")
        except OSError as error:
            reasons.append(
                f"compiled code could not be stored or loaded: {error.strerror or error}"
            )
        else:
            missing = [name for name in names if not hasattr(library, name)]
            if not missing:
                return library
            reasons.append(f"{program} built a library that does not export {missing[0]}")
    chosen = os.environ.get("CC", "").strip()
    absent = f"no C compiler was found at CC={chosen}" if chosen else "no C compiler was found"
    advice = "Mend or unset CC" if chosen else _HOW_TO_GET_ONE
    _warn_once(f"{'; '.join(reasons) or absent}, so MPC runs interpreted and much slower. {advice}")
    return None


def _load_anywhere(
    texts: list[str], toolchain: Toolchain, write_sources: Callable[[], Mapping[str, str]]
) -> tuple[ctypes.CDLL, list[str]]:
    name = _digest("\0".join([*texts, *toolchain.identity()]).encode()) + toolchain.suffix
    try:
        return _load(cache_folder() / name, toolchain, write_sources)
    except OSError:
        # The cache is read-only, full, or on a disk that may not hold programs.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            return _load(Path(folder) / name, toolchain, write_sources)


def _load(
    library: Path, toolchain: Toolchain, write_sources: Callable[[], Mapping[str, str]]
) -> tuple[ctypes.CDLL, list[str]]:
    """Return the library, and the names that it should export."""
    seal = library.with_suffix(".sha256")

    def sealed_names() -> list[str] | None:
        # Loading a truncated library would crash the process, so check it first.
        if not (library.exists() and seal.exists()):
            return None
        *names, digest = seal.read_text("utf-8", "replace").split("\n")
        return names if digest == _digest(library.read_bytes()) else None

    if (names := sealed_names()) is None:
        library.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with FileLock(library.with_suffix(".lock")):
            if (names := sealed_names()) is None:
                sources = write_sources()
                # On Windows, a virus scanner may still hold a file that the compiler wrote.
                with tempfile.TemporaryDirectory(
                    dir=library.parent, ignore_cleanup_errors=True
                ) as folder:
                    toolchain.build(Path(folder), sources).replace(library)
                names = exported_names(sources)
                seal.write_text("\n".join([*names, _digest(library.read_bytes())]), "utf-8")
    return ctypes.CDLL(str(library.resolve())), names


@functools.cache
def _cpu() -> str:
    """Describe the instruction set, since a cluster's nodes may share one cache."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    features = {line for line in lines if line.startswith(("flags", "Features", "model name"))}
    return "\n".join([platform.machine(), *(sorted(features) or [platform.node()])])


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


@functools.cache
def _warn_once(message: str) -> None:
    warnings.warn(message, RuntimeWarning, 2)
