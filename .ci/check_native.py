"""Checks the package's C: for warnings, under sanitizers, and on other platforms.

A few policies and envs run, and each library that they load is noted. One with hand-written C is
built with warnings as errors, and runs under the address and undefined-behaviour sanitizers. Then
zig cross-compiles them all, and each must export the functions that Python declares.

Zig takes minutes of CPU to build Windows' C runtime, so the DLLs are linked without it, and their
calls of it left open, unless `--runtime` is given. This needs Linux and GCC.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import gymnasium as gym
import lief
import numpy as np

import mpcnav_gym
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.native import compiler
from mpcnav_gym.native.toolchain import GENERATED, UNOPTIMISED, Toolchain, zig_command

PACKAGE = Path(mpcnav_gym.__file__).parent
SANITIZERS = ("-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all")
# Our C leaves out a struct's last fields to set them to zero.
WARNINGS = ("-Wall", "-Wextra", "-Wno-missing-field-initializers", "-Werror")
# Zig's name → Python's, and the format and CPU that lief must find.
TARGETS = {
    "x86_64-windows-gnu": ("Windows", "PE X86_64"),
    "aarch64-macos": ("Darwin", "MACHO ARM64"),
    "aarch64-linux-gnu": ("Linux", "ELF ARM64"),
}


class CheckingToolchain(Toolchain):
    """GCC, with warnings as errors and sanitizers for all but generated files."""

    def compile(self, folder, sources):
        generated = {name: sources[name] for name in (GENERATED, UNOPTIMISED) if name in sources}
        own = {name: text for name, text in sources.items() if name not in generated}
        plain = Toolchain(self.command[:1], flags=("-w", "-O0"))
        # Its generated loops fill as much of an array as they read, which GCC cannot tell.
        lenient = ["-Wno-maybe-uninitialized"] * ("equations.c" in sources)
        strict = Toolchain(self.command, flags=(*self.flags, *lenient))
        try:
            return [*plain.compile(folder, generated), *strict.compile(folder, own)]
        except subprocess.CalledProcessError as error:
            sys.exit(error.stderr)


def restart_under_the_sanitizers():
    """The address sanitizer must be loaded before all else, to see NumPy's allocations."""
    if os.environ.pop("LD_PRELOAD", "").count("libasan"):
        return
    os.environ |= {
        # PyBullet and CasADi throw C++ exceptions, which it can only pass on with libstdc++.
        "LD_PRELOAD": " ".join(
            subprocess.check_output(["gcc", f"-print-file-name={name}"], text=True).strip()
            for name in ("libasan.so", "libstdc++.so")
        ),
        "ASAN_OPTIONS": "detect_leaks=0",
        "PYTHONMALLOC": "malloc",
        "MPCNAV_QUICK_BUILD": "1",
    }
    os.execv(sys.executable, [sys.executable, *sys.argv])


def use_the_package():
    for name, env_id, steps in [
        ("db", "DiffDriveDynamicObstacles-v0", 100),
        ("ciao", "DiffDriveMap-v0", 30),
        ("orca", "CrowdNav5-v0", 40),
        ("guided", "lidar", 200),
    ]:
        env = make_env(env_id, physics="analytic")
        policy = mpcnav_gym.make_policy(name, env)
        observation, _ = env.reset(seed=0)
        for _ in range(steps):
            observation, _, terminated, truncated, _ = env.step(policy.predict(observation)[0])
            if terminated or truncated:
                observation, _ = env.reset()
    envs = gym.make_vec("DiffDriveDynamicObstacles-v0", 5, physics="analytic", time_limit=4.0)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(300):
        envs.step(envs.action_space.sample())
    problems = mpcnav_gym.problem_set("dense")[:2]
    problems.cost(np.zeros((2, problems.controller.problem.horizon, 2)))


def run_checked():
    """Return (sources, the names to export) for each library that was loaded."""
    load, libraries = compiler.load_library, {}

    def note(sources, signatures, key=()):
        sources = sources() if callable(sources) else sources
        libraries[tuple(sources.values())] = sources, set(signatures)
        return load(sources, signatures, key)

    checking = CheckingToolchain((shutil.which("gcc"), *SANITIZERS), flags=("-O1", *WARNINGS))
    # The package's modules are imported on first use, so they all see these.
    compiler.load_library, compiler.find_toolchains = note, lambda: [checking]
    # CasADi loads libraries with RTLD_DEEPBIND, which the sanitizer refuses. Theirs is not our C.
    with mock.patch("casadi.external", side_effect=RuntimeError):
        use_the_package()
    return list(libraries.values())


def unchecked_files(libraries):
    """Return the package's C files that none of the libraries contains."""
    built = "".join(text for sources, _ in libraries for text in sources.values())
    return [str(file) for file in PACKAGE.rglob("*.[ch]") if file.read_text("utf-8") not in built]


def build(target, folder, sources):
    system, (zig, cc) = TARGETS[target][0], zig_command()
    toolchain = Toolchain(
        (zig, cc, "-target", target),
        system,
        native=False,
        flags=("-w", "-O0", "-fno-sanitize=undefined"),
    )
    if system != "Windows" or "--runtime" in sys.argv:
        return toolchain.build(folder, sources)
    link = [zig, "lld-link", "/dll", "/noentry", "/force:unresolved", "/out:library.dll"]
    link += toolchain.compile(folder, sources)
    subprocess.run(link, cwd=folder, check=True, capture_output=True, text=True)
    return folder / "library.dll"


def fault(target, sources, names):
    """Return what is wrong with one library on one target, if anything."""
    system, expected = TARGETS[target]
    with tempfile.TemporaryDirectory() as folder:
        try:
            binary = lief.parse(str(build(target, Path(folder), sources)))
        except subprocess.CalledProcessError as error:
            return f"does not build:\n{error.stderr}"
    found = f"{binary.format.name} {binary.abstract.header.architecture.name}"
    if found != expected:
        return f"is {found}, not {expected}"
    prefix = "_" if system == "Darwin" else ""
    missing = names - {function.name.removeprefix(prefix) for function in binary.exported_functions}
    return f"does not export {', '.join(sorted(missing))}" if missing else None


def main():
    if zig_command() is None:
        sys.exit('check_native: needs zig: pip install ".[test]"')
    restart_under_the_sanitizers()
    lief.logging.disable()
    libraries = run_checked()
    faults = [f"{file} is not run by use_the_package" for file in unchecked_files(libraries)]
    # One library of each kind is enough for the other platforms.
    kinds = {", ".join(sorted(sources)): (sources, names) for sources, names in libraries}
    for target in TARGETS:
        for kind, library in kinds.items():
            if why := fault(target, *library):
                faults.append(f"{target}: {kind} {why}")
    if faults:
        sys.exit("\n".join(faults))
    print(f"{len(libraries)} libraries ran under the sanitizers, and build on {', '.join(TARGETS)}")


if __name__ == "__main__":
    main()
