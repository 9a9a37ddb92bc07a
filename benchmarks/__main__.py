"""Run benchmarks, merge their numbers into benchmarks/results.json, and rewrite docs/speed.md."""

import argparse
import os
import time
from importlib import import_module

from benchmarks.machine import processor

SECTIONS = (
    *("do_mpc", "mppi", "overhead", "solvers", "goals", "steadiness", "growth", "start_up"),
    *("simulators", "crowd", "memory", "workers", "maps", "lidar", "files", "soak"),
)


def parse():
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; default: all")
    add("--case", action="append", help="only this policy, as the tables name it; repeatable")
    add("--episodes", type=int, default=20, help="for each solver in `goals` (default: 20)")
    add("--steps", type=int, default=1_000_000, help="of the soak (default: a million)")
    add("--mpc-share", type=float, default=0.25, help="of the soak's steps (default: 0.25)")
    add("--maps", nargs=2, metavar=("SMALL", "LARGE"), help="default: those in MPCNAV_TEST_DATA")
    add("--no-write", action="store_true", help="print the tables, and change no file")
    add("--page-only", action="store_true", help="measure nothing, and rewrite the page")
    add("--show", action="store_true", help="measure nothing, and print the stored tables")
    args = parser.parse_args()
    for name in set(args.sections) - set(SECTIONS):
        parser.error(f"unknown section {name!r}; choose from {', '.join(SECTIONS)}")
    return parser, args


def main():
    parser, args = parse()
    # Numeric libraries read these once, as they load. Child processes inherit them.
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    from benchmarks import marks, page
    from benchmarks.cases import CASES

    for name in set(args.case or ()) - set(CASES):
        parser.error(f"unknown case {name!r}; choose from {', '.join(CASES)}")
    sections = {name: import_module(f"benchmarks.{name}") for name in SECTIONS}
    if args.show:
        stored = page.load()
        names = [name for name in args.sections or SECTIONS if stored[name]]
        return page.show(part for name in names for part in sections[name].report(stored))
    for name in () if args.page_only else args.sections or SECTIONS:
        began, measured = time.perf_counter(), {}
        for key, numbers in sections[name].measure(args):
            measured[key] = numbers
            if not args.no_write:
                page.store(name, key, numbers)
                page.store("processors", name, processor())
        if measured:
            page.show(sections[name].report(page.load() | {name: measured}))
        print(f"{name} took {time.perf_counter() - began:.0f} s\n", flush=True)
    if not args.no_write:
        marks.rewrite(page.blocks(sections))


if __name__ == "__main__":
    main()
