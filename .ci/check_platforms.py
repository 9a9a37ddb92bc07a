"""Cross-compiles the package's native libraries with zig, and checks what they export.

The libraries are whatever `load_library` is asked for while a few policies and envs run, so new C
needs no entry here. Each must export all that its sources mark, and all that Python looked up.

Zig takes minutes of CPU to build Windows' C runtime, so the DLLs are linked without it, and their
calls of it left open, unless `--runtime` is given.
"""

import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import lief

import mpcnav_gym
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.native import compiler
from mpcnav_gym.native.toolchain import Toolchain, exported_names, zig_command

# Zig's name → Python's, and the format and CPU that lief must find.
TARGETS = {
    "x86_64-windows-gnu": ("Windows", "PE X86_64"),
    "aarch64-macos": ("Darwin", "MACHO ARM64"),
    "aarch64-linux-gnu": ("Linux", "ELF ARM64"),
}


def use_the_package():
    for name, env_id in [
        ("db", "DiffDriveDynamicObstacles-v0"),
        ("guided", "DiffDriveDynamicObstacles-v0"),
        ("ciao", "DiffDriveMap-v0"),
        ("orca", "CrowdNav5-v0"),
        ("guided", "lidar"),
    ]:
        env = make_env(env_id, physics="analytic")
        policy = mpcnav_gym.make_policy(name, env)
        observation, _ = env.reset(seed=0)
        for _ in range(10):
            observation, *_ = env.step(policy.predict(observation)[0])
    envs = gym.make_vec("DiffDriveDynamicObstacles-v0", 2, physics="analytic")
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())


def collect():
    """Return (sources, the names to export) for each library."""
    load, sources, looked_up = compiler.load_library, {}, defaultdict(set)

    def intercept(identity, write_sources):
        library = load(identity, write_sources)
        if library is None:
            sys.exit("check_platforms: a library does not build for this machine")
        if library._name not in sources:
            sources[library._name] = dict(write_sources())
        return library

    def note(event, arguments):
        if event == "ctypes.dlsym":
            looked_up[arguments[0]._name].add(arguments[1])

    # The package's modules are imported on first use, so they all see this.
    compiler.load_library = intercept
    sys.addaudithook(note)
    use_the_package()
    return [(files, {*exported_names(files), *looked_up[path]}) for path, files in sources.items()]


def build(target, folder, sources):
    system, (zig, cc) = TARGETS[target][0], zig_command()
    toolchain = Toolchain((zig, cc, "-target", target), system, native=False)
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
        sys.exit('check_platforms: needs zig: pip install ".[test]"')
    lief.logging.disable()
    libraries = collect()
    units = [", ".join(name for name in files if name.endswith(".c")) for files, _ in libraries]
    if not libraries or not all(names for _, names in libraries):
        sys.exit(f"check_platforms: found no functions to check in one of {units}")

    def check(target):
        faults = [fault(target, *library) for library in libraries]
        return [f"{target}: {unit} {why}" for unit, why in zip(units, faults, strict=True) if why]

    with ThreadPoolExecutor() as pool:
        faults = [line for lines in pool.map(check, TARGETS) for line in lines]
    if faults:
        sys.exit("\n".join(faults))
    count = sum(len(names) for _, names in libraries)
    print(f"{len(libraries)} libraries export their {count} functions on {', '.join(TARGETS)}")
    print("; ".join(units))


if __name__ == "__main__":
    main()
