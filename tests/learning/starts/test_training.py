import sys

import numpy as np
import pytest

import mpcnav_gym
from mpcnav_gym import InputError
from mpcnav_gym.cli.main import main
from mpcnav_gym.controllers.learned import network
from mpcnav_gym.controllers.learned.features import Features
from mpcnav_gym.controllers.learned.model import Model
from mpcnav_gym.learning.starts.symmetry import find_mirror
from mpcnav_gym.learning.starts.training import Training
from mpcnav_gym.learning.starts.training_pairs import load_examples
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.robots.crazyflie import Crazyflie, CrazyflieAttitude
from mpcnav_gym.robots.diff_drive import DiffDrive

torch = pytest.importorskip("torch")


def test_a_trained_guess_beats_cold_and_the_untrained_network(
    dataset, record_command, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    for name, epochs in [("trained", 80), ("control", 0)]:
        settings = [f"--epochs={epochs}", "--width=64", "--batch-size=128"]
        assert main(["train", str(dataset.folder), f"--out={name}.safetensors", *settings]) == 0
    assert main([*record_command, "--seed=0", "--episodes=4", "--no-solutions", "--out=test"]) == 0
    starts = [f"--start={name}={name}.safetensors" for name in ("trained", "control")]
    assert (
        main(["compare-starts", "test", *starts, "--solver=sqp", "--problems=40", "--out=out"]) == 0
    )

    printed = capsys.readouterr()
    rows = [line.split() for line in printed.out.partition("sqp, hard")[0].splitlines()]
    iterations = {row[0]: float(row[1]) for row in rows if len(row) == 10 and row[1][0].isdigit()}
    assert iterations["trained"] < 0.85 * min(iterations["cold"], iterations["control"])
    assert not printed.err
    assert (tmp_path / "out/starts.png").read_bytes().startswith(b"\x89PNG")


def test_left_and_right_are_both_proposed_and_not_their_average(dataset, tmp_path):
    from mpcnav_gym.learning.starts.fitting import fit_network

    examples = load_examples([dataset], "start")[np.zeros(256, int)]
    examples.seeds = np.arange(256)
    examples.plans[:, :, :2] = np.where(examples.seeds % 2, 0.8, -0.8)[:, None, None]
    training = Training(epochs=40, width=16, batch_size=64)
    header, arrays = fit_network(examples, training, tmp_path / "checkpoint", None)
    plans, scores = Model("", header, arrays).predict(examples[0].features)
    likeliest = plans[np.argsort(scores)[-2:], :, :2].mean(axis=(1, 2))
    assert sorted(likeliest) == pytest.approx([-0.8, 0.8], abs=0.1)


def test_validation_takes_whole_episodes(dataset):
    taught, held = load_examples([dataset], "start").split(0.25, seed=0)
    assert len(set(held.seeds)) == 3
    assert set(held.seeds) == set(dataset.seeds) - set(taught.seeds)


def test_numpy_and_torch_run_the_same_network(dataset, tmp_path):
    model = mpcnav_gym.train(dataset.folder, tmp_path / "m.safetensors", epochs=1, width=16)
    features = load_examples([dataset], "start").features
    weights = {name: torch.tensor(array) for name, array in model.arrays.items()}
    expected = network.propose(weights, Features(*map(torch.tensor, features)), torch.amax)
    for ours, theirs in zip(network.propose(model.arrays, features), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_a_terminal_cost_learns_where_the_teacher_goes(dataset, tmp_path):
    examples, errors = load_examples([dataset], "terminal-cost"), []
    for epochs in (0, 10):
        path = tmp_path / f"{epochs}.safetensors"
        model = mpcnav_gym.train(
            dataset.folder, path, kind="terminal-cost", epochs=epochs, width=32
        )
        held = np.flatnonzero(np.isin(examples.seeds, model.header.training["validation_seeds"]))
        guesses = [model.predict(examples[index].features) for index in held]
        ends = np.array([plans[scores.argmax(), -1, :2] for plans, scores in guesses])
        errors.append(np.abs(ends - examples.plans[held, -1, :2]).mean())
    assert errors[1] < 0.6 * errors[0]
    assert mpcnav_gym.make_policy("da", dataset.task(), terminal_cost=path).training_seeds


@pytest.mark.parametrize("robot", [DiffDrive(), Compact(), Crazyflie(), CrazyflieAttitude()])
def test_a_mirrored_plan_obeys_the_dynamics(robot):
    mirror, random = find_mirror(robot), np.random.default_rng(1)
    state, action = (random.uniform(-0.5, 0.5, len(matrix)) for matrix in mirror)
    after = np.array(robot.advance(state, robot.to_input(action), 0.05))
    mirrored = robot.advance(state @ mirror.states, robot.to_input(action @ mirror.actions), 0.05)
    assert mirrored == pytest.approx(after @ mirror.states)
    assert mirrored[1] == pytest.approx(-after[1])


def test_a_lopsided_robot_has_no_mirror():
    class Lopsided(DiffDrive):
        def dynamics(self, state, inputs):
            return super().dynamics(state, [inputs[0], 0.9 * inputs[1]])

    assert find_mirror(Lopsided()) is None


def test_without_torch_training_says_what_to_install(dataset, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.delitem(sys.modules, "mpcnav_gym.learning.starts.fitting", raising=False)
    with pytest.raises(InputError, match=r'pip install "\.\[learn\]"'):
        mpcnav_gym.train(dataset.folder, tmp_path / "m.safetensors")


def test_unfit_data_is_refused_by_name(dataset, record, tmp_path):
    out, brief = tmp_path / "m.safetensors", {"time_limit": 0.2}
    bare = record(tmp_path / "bare", env_options=brief, solutions=False).folder
    short = record(tmp_path / "short", 1, "db:horizon=10", brief).folder
    for folders, settings, message in [
        ([bare], {}, "bare was collected without solutions"),
        ([bare], {"kind": "terminal-cost"}, "bare was collected without a teacher"),
        ([dataset.folder, short], {}, "short has another horizon"),
        ([short], {}, "at least 2 episodes"),
        ([tmp_path], {}, "no run.json"),
        ([dataset.folder], {"epochs": 2, "width": 8, "learning_rate": 1e9}, "diverged"),
    ]:
        with pytest.raises(InputError, match=message):
            mpcnav_gym.train(folders, out, **settings)
    assert not list(tmp_path.glob("m.*"))


def test_an_unwritable_model_is_refused_under_the_name_that_was_given(dataset, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"cannot write \S*m\.safetensors: "):
        mpcnav_gym.train(dataset.folder, tmp_path / "file" / "m.safetensors")
