"""Compiles C sources into a shared library, cached per user."""

import ctypes
import functools
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import casadi as ca
import platformdirs
from filelock import FileLock

_EXPORT = "__declspec(dllexport)" if os.name == "nt" else '__attribute__((visibility("default")))'
_COMMON_FLAGS = ["-fPIC", "-fno-math-errno", "-fno-trapping-math", "-w"]
_COMMON_FLAGS += [f"-DMPCNAV_EXPORT={_EXPORT}", "-DCASADI_SYMBOL_EXPORT=MPCNAV_EXPORT"]
_TUNED_FLAGS = ["-O3", "-fopenmp-simd"]
# CasADi's straight-line code gains little from more, and would take several times as long.
_GENERATED_FLAGS = ["-O1"]
GENERATED = "generated.c"
"""The name under which a library's CasADi code is compiled lightly."""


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
        identity: Texts that together determine the sources. The cache key adds the compiler, the
            CPU and CasADi's version.
        write_sources: Returns file name → text. It is only called for a build. Each function that
            Python calls starts with the macro `MPCNAV_EXPORT`.

    Returns:
        None, with one warning, if there is no working C compiler (`CC`, or `cc` on the path).
    """
    compiler = _find_compiler()
    if compiler is None:
        _warn_once("no C compiler was found")
        return None
    settings = [*compiler, *_COMMON_FLAGS, *_TUNED_FLAGS, *_GENERATED_FLAGS]
    key = _digest("\0".join([*identity, *settings, _cpu(), ca.__version__]).encode())
    try:
        try:
            return _load(cache_folder() / f"{key}.so", compiler, write_sources)
        except OSError:
            # The cache is read-only, full, or on a disk that may not hold programs.
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                return _load(Path(folder) / f"{key}.so", compiler, write_sources)
    except subprocess.CalledProcessError as error:
        _warn_once(f"{compiler[0]} failed: {error.stderr.strip()[-300:] or error.returncode}")
    except OSError as error:
        _warn_once(f"compiled code could not be stored or loaded: {error.strerror or error}")
    return None


def _load(
    library: Path, compiler: list[str], write_sources: Callable[[], Mapping[str, str]]
) -> ctypes.CDLL:
    seal = library.with_suffix(".sha256")

    def intact() -> bool:
        # Loading a truncated library would crash the process, so check it first.
        stored = library.exists() and seal.exists()
        return stored and seal.read_bytes() == _digest(library.read_bytes()).encode()

    if not intact():
        library.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with FileLock(library.with_suffix(".lock")):
            if not intact():
                with tempfile.TemporaryDirectory(dir=library.parent) as folder:
                    _build(Path(folder), compiler, write_sources()).replace(library)
                seal.write_text(_digest(library.read_bytes()))
    return ctypes.CDLL(str(library.resolve()))


def _build(folder: Path, compiler: list[str], sources: Mapping[str, str]) -> Path:
    def run(*arguments: str) -> None:
        subprocess.run(
            [*compiler, *arguments], cwd=folder, check=True, capture_output=True, text=True
        )

    for name, text in sources.items():
        (folder / name).write_text(text, encoding="utf-8")
    units = [name for name in sources if name.endswith(".c")]
    native = "-march=native" if platform.machine() in ("x86_64", "AMD64") else "-mcpu=native"
    for name in units:
        level = _GENERATED_FLAGS if name == GENERATED else _TUNED_FLAGS
        run(*_COMMON_FLAGS, *level, native, "-c", name)
    run("-shared", "-o", "library.so", *[f"{name[:-2]}.o" for name in units], "-lm")
    return folder / "library.so"


def _find_compiler() -> list[str] | None:
    chosen = os.environ.get("CC", "").strip()
    for command in [shlex.split(chosen)] if chosen else [["cc"], ["gcc"], ["clang"]]:
        if path := shutil.which(command[0]):
            return [path, *command[1:]]
    return None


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
def _warn_once(reason: str) -> None:
    warnings.warn(f"{reason}, so MPC runs interpreted and much slower", RuntimeWarning, 2)
