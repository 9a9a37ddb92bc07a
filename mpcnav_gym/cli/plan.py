"""`mpcnav plan`."""

import argparse
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpcnav_gym.cli import arguments
from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.folder import check_writable
from mpcnav_gym.policies.notation import parse_options

if TYPE_CHECKING:
    from mpcnav_gym.controllers.planning.offline import PlanResult
    from mpcnav_gym.robots.base import Robot

ASTROBEE = "astrobee"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--env",
        default="DiffDriveMap-v0",
        metavar="ID",
        help=f"or a scenario file, or {ASTROBEE} for that benchmark's room, or {ASTROBEE}-blocked "
        "for one with an obstacle on the straight line; default: %(default)s",
    )
    arguments.add_env_options(parser)
    parser.add_argument("--seed", type=int, default=0, help="picks the episode; default: 0")
    parser.add_argument("--method", default="ciao", help="ciao or gusto; default: %(default)s")
    parser.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the method, such as steps=250 or margin=0.1; may be repeated",
    )
    parser.add_argument("--out", metavar="FILE.csv", help="save the stages")
    parser.add_argument("--draw", metavar="FILE.png", help="save a picture")


def run(args: argparse.Namespace) -> None:
    """Plan from an episode's start to its goal, save what was asked for, and print the measures."""
    from mpcnav_gym.controllers.planning.offline import plan_trajectory
    from mpcnav_gym.papers.plan_measures import check_plan, measure_plan

    if args.seed < 0:
        raise InputError(f"--seed must not be negative, got {args.seed}")
    table = args.out and check_writable(Path(args.out).expanduser(), [".csv"])
    picture = args.draw and check_writable(Path(args.draw).expanduser(), arguments.PICTURES)
    robot, space, start, goal, defaults = _request(args)
    options = {"method": args.method, "seed": args.seed} | defaults | parse_options(args.option)
    result = plan_trajectory(robot, space, start, goal, **options)
    if not result.success:
        raise InputError(_failure(result))
    if fault := check_plan(robot, space, start, goal, result.plan):
        raise InputError(f"the plan fails its check at 100 Hz: {fault}; try more steps")
    # The files come first, since a closed pipe, as after `head`, ends the command at a print.
    if table:
        _save_stages(robot, result, table)
    if picture:
        from mpcnav_gym.reports.plan_picture import save_plan_picture

        save_plan_picture(robot, space, result, picture)
    plan, found = result.plan, measure_plan(robot, space, result.plan)
    print(f"{robot.name}: {len(plan.actions)} steps over {plan.times[-1]:.1f} s")
    print(f"  iterations      {result.iterations} in {result.seconds:.2f} s of CPU time")
    print(f"  objective       {result.costs[0]:.6g} after the first, {result.costs[-1]:.6g} now")
    print(f"  time to goal    {found.time_s:.2f} s")
    print(f"  path length     {found.path_m:.2f} m")
    print(f"  clearance       {found.clearance_m:.3f} m")
    print(f"  control effort  {found.effort:.4g}")
    print(f"  dynamics error  {found.dynamics_error:.1e}")


def _failure(result: "PlanResult") -> str:
    from mpcnav_gym.controllers.planning.problem import FEASIBLE

    count, missed = result.iterations, result.violations[-1]
    if missed <= FEASIBLE:
        return f"the plan is feasible, but has not converged after {count} iterations; allow more"
    return (
        f"no feasible plan after {count} iterations: a constraint is still "
        f"missed by {missed:.3g}; try a longer duration or more steps"
    )


def _request(args: argparse.Namespace) -> tuple[Any, ...]:
    """Return the robot, the free space, the start, the goal, and defaults for the method."""
    from mpcnav_gym.envs.layouts import astrobee_room
    from mpcnav_gym.envs.registration import make_env
    from mpcnav_gym.robots.astrobee import Astrobee
    from mpcnav_gym.world.free_space import FreeSpace, enclosure

    options = arguments.env_options(args)
    if draw := astrobee_room.ROOMS.get(args.env.lower()):
        grid = {"duration": astrobee_room.DURATION, "steps": astrobee_room.STEPS}
        return Astrobee(**options), *draw(args.seed), grid
    with make_env(args.env, **options) as env:
        env.reset(seed=args.seed)
        inner: Any = env.unwrapped
        task, now = inner.options.task, inner.snapshot()
    if moving := int(now.obstacle_velocities.any(axis=1).sum()):
        warnings.warn(f"{moving} moving obstacles are taken as static", stacklevel=1)
    space = FreeSpace(task.map, now.obstacle_positions, now.obstacle_radii, enclosure(task))
    return task.robot, space, now.state, now.goal, {}


def _save_stages(robot: "Robot", result: "PlanResult", target: Path) -> None:
    """Write a row per stage in SI units. An input holds until the next row; the last is neutral."""
    import numpy as np

    plan = result.plan
    inputs = np.vstack([robot.to_input(plan.actions), robot.neutral_input])
    names = ["time", *robot.state_names, *(f"input_{name}" for name in robot.input_names)]
    target.parent.mkdir(parents=True, exist_ok=True)
    rows = np.column_stack([plan.times, plan.states, inputs])
    np.savetxt(target, rows, "%.17g", ",", header=",".join(names), comments="")
