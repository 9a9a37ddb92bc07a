"""docs/rl.md. The agent is trained once in a command, and an interrupted training begins again."""

import subprocess
import sys
from pathlib import Path

from results import COLUMNS, MAIN, compare_command, markdown_table, paired, shell, table

EPISODES = 300
EXAMPLE = Path(__file__).parents[1] / "examples" / "train_ppo.py"
TRAINING = "the full training, and so the published agent"


def _train(folder, steps):
    command = [sys.executable, EXAMPLE, str(steps), "1"]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return str(folder / "ppo.zip")


def trained_ppo(run):
    """Return a label for the example's agent, and its file."""
    steps = run.size(2_000_000, 8000)
    return f"PPO after {steps} steps", run.once(_train, steps)


@table("ppo", minutes=8, unchecked=TRAINING)
def ppo(run):
    label, agent = trained_ppo(run)
    plain, filtered = (
        run.compare(MAIN, {label + options: agent + options}, EPISODES).distinct
        for options in ("", ":safety_filter=true")
    )
    columns = [COLUMNS[name] for name in ("success", "collisions", "timeouts", "time")]
    yield shell(compare_command(MAIN, ["ppo.zip", "ppo.zip:safety_filter=true"], EPISODES))
    yield markdown_table(
        ["Policy", *(name for name, _ in columns), "Seeds that only it wins, and only plain PPO"],
        [
            ["PPO", *(cell(plain) for _, cell in columns), ""],
            ["filtered", *(cell(filtered) for _, cell in columns), *paired([(filtered, plain)])],
        ],
    )
