"""Compiles C sources into a shared library, caches it per user, and loads it."""

import ctypes
import functools
import hashlib
import os
import platform
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import casadi as ca
import platformdirs
from filelock import FileLock

from mpcnav_gym.native.toolchain import Toolchain, find_toolchains

Sources = Mapping[str, str]
"""File name → text. Each `.c` file is compiled, and may include the others."""
Signatures = Mapping[str, tuple[Any, Sequence[Any]]]
"""Function name → the ctypes types of its result (None for `void`) and of its arguments."""

_HOW_TO_GET_ONE = 'To get a compiler, run pip install ".[compiler]" in a clone of mpcnav-gym'


def cache_folder() -> Path:
    """Return `MPCNAV_CACHE`, or else the user's cache folder. It is safe to delete."""
    return Path(os.environ.get("MPCNAV_CACHE") or platformdirs.user_cache_dir("mpcnav-gym"))


def load_library(
    sources: Sources | Callable[[], Sources], signatures: Signatures, key: Iterable[str] = ()
) -> ctypes.CDLL | None:
    """Return a library with typed functions, building it first if the cache has no intact copy.

    The cache tells libraries apart by their sources, the compiler and its version, the CPU and
    CasADi's version.

    Args:
        sources: The files, or a function that writes them, which is only called for a build.
        signatures: The functions that Python calls. C defines each with the macro `MPCNAV_EXPORT`.
        key: If `sources` is a function, texts that together determine its result.

    Returns:
        None, with one warning, if no compiler gives a library that has all those functions. That
        is `CC` if it is set, or else the one on the path and then the `ziglang` package's.
    """
    if callable(sources):
        texts, write_sources = [*key], functools.cache(sources)
    else:
        texts, write_sources = [*sources, *sources.values()], functools.cache(lambda: sources)
    texts += [_cpu(), ca.__version__]
    reasons = []
    for toolchain in find_toolchains():
        program = toolchain.command[0]
        try:
            library = _load_anywhere(texts, toolchain, write_sources)
        except subprocess.CalledProcessError as error:
            reasons.append(f"{program} failed: {error.stderr.strip()[-300:] or error.returncode}")
        except OSError as error:
            reasons.append(
                f"compiled code could not be stored or loaded: {error.strerror or error}"
            )
        else:
            missing = [name for name in signatures if not hasattr(library, name)]
            if not missing:
                for name, (result, arguments) in signatures.items():
                    function = getattr(library, name)
                    function.restype, function.argtypes = result, arguments
                return library
            reasons.append(f"{program} built a library that does not export {missing[0]}")
    chosen = os.environ.get("CC", "").strip()
    absent = f"no C compiler was found at CC={chosen}" if chosen else "no C compiler was found"
    advice = "Mend or unset CC" if chosen else _HOW_TO_GET_ONE
    _warn_once(f"{'; '.join(reasons) or absent}, so MPC runs interpreted and much slower. {advice}")
    return None


def shipped_library(
    name: str, files: Sequence[Path], signatures: Signatures
) -> Callable[[], ctypes.CDLL | None]:
    """Return a function that gives the library of some hand-written files, joined as `name`.c.

    It loads the library on first use, and again only if `CC` or `PATH` has changed.
    """

    @functools.cache
    def load(*_environment: str | None) -> ctypes.CDLL | None:
        source = "".join(file.read_text("utf-8") for file in files)
        return load_library({f"{name}.c": source}, signatures)

    return lambda: load(os.environ.get("CC"), os.environ.get("PATH"))


def struct_fields(*groups: tuple[Any, str]) -> list[tuple[str, Any]]:
    """Return the fields of a C struct, from types that each come with their members' names."""
    return [(name, kind) for kind, names in groups for name in names.split()]


def _load_anywhere(
    texts: list[str], toolchain: Toolchain, write_sources: Callable[[], Sources]
) -> ctypes.CDLL:
    name = _digest("\0".join([*texts, *toolchain.identity()]).encode()) + toolchain.suffix
    try:
        return _load(cache_folder() / name, toolchain, write_sources)
    except OSError:
        # The cache is read-only, full, or on a disk that may not hold programs.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            return _load(Path(folder) / name, toolchain, write_sources)


def _load(library: Path, toolchain: Toolchain, write_sources: Callable[[], Sources]) -> ctypes.CDLL:
    seal = library.with_suffix(".sha256")

    def is_intact() -> bool:
        # Loading a truncated library would crash the process, so check it first.
        if not (library.exists() and seal.exists()):
            return False
        return seal.read_bytes() == _digest(library.read_bytes()).encode()

    if not is_intact():
        library.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with FileLock(library.with_suffix(".lock")):
            if not is_intact():
                # On Windows, a virus scanner may still hold a file that the compiler wrote.
                with tempfile.TemporaryDirectory(
                    dir=library.parent, ignore_cleanup_errors=True
                ) as folder:
                    toolchain.build(Path(folder), write_sources()).replace(library)
                seal.write_text(_digest(library.read_bytes()), "utf-8")
    return ctypes.CDLL(str(library.resolve()))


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
