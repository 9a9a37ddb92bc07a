"""Draw the manual's pictures of episodes and results: python docs/pictures.py [NAME ...]."""

import inspect
import pkgutil
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import mpcnav_gym
from mpcnav_gym.cli.main import main
from mpcnav_gym.envs.registration import ENV_IDS, make_env
from mpcnav_gym.learning.problem_sets.figures import curves
from mpcnav_gym.reports.style import color, paper_style, save_figure
from mpcnav_gym.reports.sweep.figures import sweep_figure

DOCS = Path(__file__).resolve().parent
SEED, SIZE, WIDEST = 3, 320, 1100
OPTIONS = {"DiffDriveMap-v0": {"people": 5}}
INTRODUCTION = """# Gallery

Every id, in one episode under `guided`. The goal is green, the trail light blue and the plan pink,
and an arrow is an obstacle's way in the next second. Flights are shown from above and from the
side. [Environments](environments.md) defines them all.
"""


def save_picture(picture, name):
    """Save a picture with few colours, which makes it several times smaller."""
    picture = picture.convert("RGB")
    picture.thumbnail((WIDEST, WIDEST), Image.Resampling.LANCZOS)
    (file := DOCS / "images" / f"{name}.png").parent.mkdir(exist_ok=True)
    few = picture.quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    few.save(file, optimize=True)


def closest_approach_frame(env_id):
    """Return the frame at which the robot is nearest an obstacle, in the episode's middle half."""
    env = make_env(env_id, render_mode="rgb_array", render_size=SIZE, **OPTIONS.get(env_id, {}))
    policy, steps = mpcnav_gym.make_policy("guided", env), []
    observation, info = env.reset(seed=SEED)
    while info["outcome"] == "running":
        action = policy.predict(observation)[0]
        observation, *_, info = env.step(action)
        steps.append((action, policy.last_solve.plan.positions.copy(), info["clearance"]))
    chosen = min(range(len(steps) // 4, 3 * len(steps) // 4), key=lambda step: steps[step][2])
    env.reset(seed=SEED)
    for action, *_ in steps[: chosen + 1]:
        env.step(action)
    env.unwrapped.show_plan(steps[chosen][1])
    with env:
        return Image.fromarray(env.render())


def gallery():
    cells = []
    for env_id, home in ENV_IDS.items():
        save_picture(closest_approach_frame(env_id), f"gallery/{env_id}")
        task = inspect.getdoc(pkgutil.resolve_name(home)).partition("\n")[0]
        cells.append(f"![{env_id}](images/gallery/{env_id}.png)<br>`{env_id}`<br>{task}")
    cells += [""] * (-len(cells) % 3)
    rows = [f"| {' | '.join(cells[at : at + 3])} |" for at in range(0, len(cells), 3)]
    mark = "<!-- Written by docs/pictures.py. -->"
    lines = [INTRODUCTION, mark, "", "| | | |", "|---|---|---|", *rows, ""]
    (DOCS / "gallery.md").write_text("\n".join(lines), "utf-8")


def run_page_command(page, verb, *more):
    """Save the files that a page shows, and run its first `mpcnav VERB`, with more arguments."""
    text = (DOCS / page).read_text("utf-8")
    for file, content in re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", text, re.DOTALL):
        Path(file).write_text(content, "utf-8")
    command = re.search(rf"^mpcnav ({verb} .*)", text.replace("\\\n", ""), re.MULTILINE)[1]
    if main([*command.split(), *more]):
        sys.exit(f"{page}: mpcnav {command} failed")


def animation():
    file = str(DOCS / "images" / "comparison.gif")
    run_page_command("reports.md", "run", "--out", file, "--speed", "3.5", "--size", str(SIZE))


def paths():
    run_page_command("reports.md", "run", "--out", "paths.png")
    save_picture(Image.open("paths.png"), "paths")


def sweep():
    run_page_command("experiments.md", "compare")
    results, panels = mpcnav_gym.load_results("results/speeds"), []
    for measure in ("success", "time"):
        save_figure(sweep_figure(results, measure, "v_max"), Path("panel.png"), dpi=150)
        panels.append(np.array(Image.open("panel.png")))
    save_picture(Image.fromarray(np.hstack(panels)), "sweep")


def draw_solved_curves(name, *starts, **effort):
    results = mpcnav_gym.compare_starts("dense", list(starts), **effort)
    save_figure(curves(results.trials), Path("curves.png"))
    save_picture(Image.open("curves.png"), name)


def starts():
    """This shows CPU times, as `start` does, so it needs an idle core."""
    draw_solved_curves("starts", "learned", "untrained")


def controller():
    run_page_command("tutorials/compare-a-controller.md", "run")
    save_picture(Image.open("paths.png"), "tutorial-controller")


def robot():
    runpy.run_path("draw_a_map.py")
    run_page_command("tutorials/robot-and-map.md", "run")
    save_picture(Image.open("paths.png"), "tutorial-robot")


def start():
    draw_solved_curves("tutorial-start", "own_fan_start:Fan", guesses=1)


def agent():
    """This trains for minutes."""
    learning_curve(subprocess.check_output([sys.executable, "train_ppo.py"], text=True))


def learning_curve(log):
    goals, steps = (
        np.array(re.findall(rf"{name} +\| (\S+)", log), float)
        for name in ("success_rate", "total_timesteps")
    )
    with paper_style():
        figure = Figure(figsize=(3.4, 2), layout="constrained")
        axes = figure.subplots()
        axes.plot(steps / 1e6, 100 * goals, marker=".", color=color(0))
        axes.set(xlabel="Actions (millions)", ylabel="Goals in training (%)")
        axes.set(xlim=(0, 2), ylim=(0, 100))
        save_figure(figure, Path("curve.png"), dpi=160)
    save_picture(Image.open("curve.png"), "tutorial-agent")


if __name__ == "__main__":
    every = (gallery, animation, paths, sweep, starts, controller, start, robot, agent)
    makers = {maker.__name__: maker for maker in every}
    if unknown := set(sys.argv[1:]) - set(makers):
        sys.exit(f"no picture is named {', '.join(unknown)}; choose from {', '.join(makers)}")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(DOCS.parent / "examples", folder, dirs_exist_ok=True)
        for name in sys.argv[1:] or makers:
            makers[name]()
