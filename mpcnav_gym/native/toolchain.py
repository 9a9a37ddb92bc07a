"""Finds the C compilers, and knows how each platform makes a shared library."""

import functools
import importlib.util
import os
import platform
import re
import shlex
import shutil
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

GENERATED = "generated.c"
"""The name under which a library's CasADi code is compiled lightly."""
UNOPTIMISED = "unoptimised.c"
"""The name under which a source is compiled as quickly as can be."""

_COMMON_FLAGS = ["-fno-math-errno", "-fno-trapping-math", "-g0"]
_TUNED_FLAGS = ["-O3", "-fopenmp-simd"]
# CasADi's straight-line code gains little from more, and would take several times as long.
_GENERATED_FLAGS = ["-O1"]
# Unoptimised, zig would add checks whose runtime is not linked.
_LEVELS = {GENERATED: _GENERATED_FLAGS, UNOPTIMISED: ["-O0", "-fno-sanitize=undefined"]}


@dataclass(frozen=True)
class Toolchain:
    """A compiler that takes GCC's options.

    Attributes:
        command: The program's path, and any arguments that always follow it.
        system: What it builds for, as `platform.system` names it.
        native: Whether to tune for this machine's CPU.
        flags: More options for each source. They come last, and so override the others.
    """

    command: tuple[str, ...]
    system: str = field(default_factory=platform.system)
    native: bool = True
    flags: tuple[str, ...] = ("-w",)

    @property
    def suffix(self) -> str:
        """That of a shared library."""
        return {"Windows": ".dll", "Darwin": ".dylib"}.get(self.system, ".so")

    def identity(self) -> list[str]:
        """Return what decides the machine code, beside the sources and the CPU."""
        flags = [*self._compile_flags(), *_TUNED_FLAGS, *_GENERATED_FLAGS, *self._link_flags()]
        return [*self.command, self._version(), *flags, *self.flags]

    def build(self, folder: Path, sources: Mapping[str, str]) -> Path:
        """Compile file name → text in an empty folder, and return the library.

        Raises:
            subprocess.CalledProcessError: The compiler failed.
        """
        library, objects = folder / f"library{self.suffix}", self.compile(folder, sources)
        self._run(folder, "-o", library.name, *objects, *self._link_flags())
        return library

    def compile(self, folder: Path, sources: Mapping[str, str]) -> list[str]:
        """Do all of `build` but the linking, and return the object files' names."""
        for name, text in sources.items():
            (folder / name).write_text(text, encoding="utf-8")
        objects = {name: f"{name[:-2]}.o" for name in sources if name.endswith(".c")}
        tuning = self._cpu_flags()
        for name, target in objects.items():
            level = _LEVELS.get(name, _TUNED_FLAGS)
            arguments = [*self._compile_flags(), *level, *self.flags, "-c", name, "-o", target]
            try:
                self._run(folder, *arguments, *tuning)
            except subprocess.CalledProcessError:
                if not tuning:
                    raise
                # Not every compiler has the flag, or knows a CPU newer than itself.
                tuning = []
                self._run(folder, *arguments)
        return list(objects.values())

    def _compile_flags(self) -> list[str]:
        if self.system == "Windows":
            own = ["-DMPCNAV_EXPORT=__declspec(dllexport)"]
        else:
            own = ['-DMPCNAV_EXPORT=__attribute__((visibility("default")))', "-fPIC"]
        return [*_COMMON_FLAGS, *own, "-DCASADI_SYMBOL_EXPORT=MPCNAV_EXPORT"]

    def _link_flags(self) -> list[str]:
        # Without a level, zig links its debugging runtime. Python does not look for MinGW's DLLs.
        return ["-shared", "-O1", "-static-libgcc" if self._is_mingw() else "-lm"]

    def _cpu_flags(self) -> list[str]:
        if not self.native:
            return []
        if platform.machine() not in ("x86_64", "AMD64"):
            return ["-mcpu=native"]
        # GCC on Windows does not align the stack for the AVX registers that it spills there.
        return ["-march=native", *["-Wa,-muse-unaligned-vector-move"] * self._is_mingw()]

    def _is_mingw(self) -> bool:
        return self.system == "Windows" and not re.search("clang|zig", " ".join(self.command))

    def _version(self) -> str:
        """Return what an upgrade changes: the compiler's file or, behind a wrapper, its answer."""
        status = Path(self.command[0]).stat()
        return f"{status.st_size} {status.st_mtime_ns} {_stated_version(self.command)}"

    def _run(self, folder: Path, *arguments: str) -> None:
        # zig would keep a copy of every object for good, and fails without a home to write to.
        caches = {"ZIG_LOCAL_CACHE_DIR": str(folder.resolve())}
        if not os.access(os.path.expanduser("~"), os.W_OK):  # noqa: PTH111, as Path.home may raise
            caches["ZIG_GLOBAL_CACHE_DIR"] = str(folder.resolve().with_name("zig"))
        subprocess.run(
            [*self.command, *arguments],
            cwd=folder,
            env=caches | dict(os.environ),
            check=True,
            capture_output=True,
            errors="replace",
        )


def find_toolchains() -> list[Toolchain]:
    """Return the compilers to try in turn: only `CC` if set, or else the system's and then zig."""
    if chosen := os.environ.get("CC", "").strip():
        commands = [_first_found(_readings(chosen))]
    else:
        commands = [_first_found([["cc"], ["gcc"], ["clang"]]), zig_command()]
    return [Toolchain(command) for command in commands if command]


def zig_command() -> tuple[str, ...] | None:
    """Return the C compiler of the `ziglang` package, if that is installed."""
    package = importlib.util.find_spec("ziglang")
    if package is None or package.origin is None:
        return None
    program = Path(package.origin).with_name("zig.exe" if os.name == "nt" else "zig")
    return _first_found([[str(program), "cc"]])


def _readings(text: str) -> list[list[str]]:
    """`CC` may be one path with spaces, and a backslash in it a separator or a shell's escape."""
    readings = [[text]]
    for escape in ("", "\\"):
        words = shlex.shlex(text, posix=True)
        words.whitespace_split, words.commenters, words.escape = True, "", escape
        with suppress(ValueError):
            readings.append(list(words))
    return readings


def _first_found(commands: list[list[str]]) -> tuple[str, ...] | None:
    for program, *arguments in commands:
        if path := shutil.which(program):
            # A build runs in another folder.
            return str(Path(path).absolute()), *arguments
    return None


@functools.cache
def _stated_version(command: tuple[str, ...]) -> str:
    return subprocess.run([*command, "--version"], capture_output=True, errors="replace").stdout
