"""An interacting multiple model (IMM) filter for one obstacle, on CasADi symbols.

All axes share one covariance of (position, velocity), so each filter is a few dozen operations.
"""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from mpcnav_gym.controllers.estimation.ballistics import Ballistics

_CHANGING, _STATIC, _LINEAR, _PROJECTILE = range(4)
_PROCESS_NOISE = {_CHANGING: 1.0, _STATIC: 0.0, _LINEAR: 0.01, _PROJECTILE: 0.02}
"""How fast each model lets the variance of a velocity grow, in m²/s³."""
_CHANGE_TIME = 0.2
"""How long a change of motion typically takes, in s."""
_JUMP = 1.0
"""The typical jump in velocity as a change begins, in m/s."""
_INITIAL_VARIANCES = (1.0, 4.0)
"""The variances of the position in m² and the velocity in m²/s² before the first measurement."""
_TINY = 1e-12


class Gaussian(NamedTuple):
    """`mean` (d, 2) is a position and a velocity side by side; `covariance` is (2, 2)."""

    mean: ca.SX
    covariance: ca.SX


class FilterBank:
    """One filter for each of: manoeuvring, static, linear and, in space, projectile.

    An obstacle gets from one steady motion to another only through the first. A *belief* is a
    column of `size` numbers: each filter's probability, mean and covariance, or zeros at first.
    """

    def __init__(self, dimension: int, ballistics: Ballistics, steady_time: float) -> None:
        self._dimension, self._ballistics, self._steady_time = dimension, ballistics, steady_time
        self._models = range(4 if dimension == 3 else 3)
        self.size = len(self._models) * (4 + 2 * dimension)

    def is_empty(self, belief: ca.SX) -> ca.SX:
        """Tell whether nothing has been measured yet."""
        return belief[0] == 0

    def update(
        self,
        belief: ca.SX,
        measured: ca.SX,
        is_measured: ca.SX,
        variances: ca.SX,
        lowest: ca.SX,
        dt: ca.SX,
    ) -> ca.SX:
        """Return the belief `dt` seconds later.

        Args:
            measured: (d, 2) a position and a velocity.
            is_measured: (2,) 1 for each of them that was measured, 0 for one that is to be ignored.
            variances: (2,) of their noise.
            lowest: The obstacle's height when it lies on the floor.
        """
        empty = self.is_empty(belief)
        at_first = ca.horzcat(measured[:, 0], ca.SX.zeros(self._dimension))
        priors, fits, filters = [], [], []
        for model, (prior, mixed) in enumerate(self._interact(belief, dt)):
            mean = ca.if_else(empty, at_first, mixed.mean)
            covariance = ca.if_else(empty, ca.diag(list(_INITIAL_VARIANCES)), mixed.covariance)
            state, fit = self._predict(model, Gaussian(mean, covariance), lowest, dt), 0
            for which in range(2):
                state, likelihood = _correct(state, which, measured, is_measured, variances)
                fit += likelihood
            priors.append(ca.if_else(empty, 1.0 if model in (_STATIC, _LINEAR) else 0.2, prior))
            fits.append(fit)
            filters.append(state)
        scores = ca.vertcat(*fits)
        weights = ca.vertcat(*priors) * ca.exp(scores - ca.mmax(scores))
        weights = ca.fmax(weights / ca.sum1(weights), _TINY)
        columns = [
            ca.vertcat(weights[model], ca.vec(mean), spread[0, 0], spread[0, 1], spread[1, 1])
            for model, (mean, spread) in enumerate(filters)
        ]
        return ca.vertcat(*columns)

    def estimate(self, belief: ca.SX) -> tuple[ca.SX, ca.SX]:
        """Return the likely (d, 2) position and velocity, and whether it is a projectile."""
        weights, filters = self._unpack(belief)
        thrown = ca.SX(0)
        if _PROJECTILE in self._models:
            thrown = weights[_PROJECTILE] > weights[_STATIC] + weights[_LINEAR]
        # The plain mean would let every unlikely filter nudge a static obstacle into motion.
        return _merge([weight**2 for weight in weights], filters).mean, thrown

    def _unpack(self, belief: ca.SX) -> tuple[list[ca.SX], list[Gaussian]]:
        columns = ca.vertsplit(belief, self.size // len(self._models))
        return [column[0] for column in columns], [
            Gaussian(
                ca.reshape(column[1:-3], self._dimension, 2),
                ca.blockcat([[column[-3], column[-2]], [column[-2], column[-1]]]),
            )
            for column in columns
        ]

    def _interact(self, belief: ca.SX, dt: ca.SX) -> list[tuple[ca.SX, Gaussian]]:
        """Return each filter's prior probability and where it starts, allowing for switches."""
        (changing, *steady), (in_change, *filters) = self._unpack(belief)
        begins, ends = -ca.expm1(-dt / self._steady_time), -ca.expm1(-dt / _CHANGE_TIME)
        shares = [changing * (1 - ends), *[weight * begins for weight in steady]]
        prior, mixed = sum(shares), _merge(shares, [in_change, *filters])
        jump = (1 - shares[0] / (prior + _TINY**2)) * _JUMP**2
        mixes = [(prior, Gaussian(mixed.mean, mixed.covariance + ca.diag(ca.vertcat(0, jump))))]
        for weight, own in zip(steady, filters, strict=True):
            shares = [weight * (1 - begins), changing * ends / len(steady)]
            mixes.append((sum(shares), _merge(shares, [own, in_change])))
        return mixes

    def _predict(self, model: int, state: Gaussian, lowest: ca.SX, dt: ca.SX) -> Gaussian:
        transition = ca.diag([1.0, 0.0]) if model == _STATIC else ca.blockcat([[1, dt], [0, 1]])
        mean, process_noise = state.mean @ transition.T, _PROCESS_NOISE[model] * dt
        if model == _PROJECTILE:
            mean = self._ballistics.advance(state.mean, lowest, dt)
            # The restitution is uncertain, so a bounce adds variance to the velocity.
            process_noise += (0.05 * ca.fmax(mean[2, 1] - state.mean[2, 1], 0.0)) ** 2
        noise = process_noise * ca.blockcat([[dt**2 / 3, dt / 2], [dt / 2, 1]])
        return Gaussian(mean, transition @ state.covariance @ transition.T + noise)


def _correct(
    state: Gaussian, which: int, measured: ca.SX, is_measured: ca.SX, variances: ca.SX
) -> tuple[Gaussian, ca.SX]:
    """Update with the position (0) or the velocity (1), and also return its log-likelihood."""
    innovation = measured[:, which] - state.mean[:, which]
    spread = ca.fmax(state.covariance[which, which], 0.0) + variances[which]
    gain = is_measured[which] / spread * state.covariance[which, :]
    likelihood = -(ca.sumsqr(innovation) / spread + innovation.numel() * ca.log(spread)) / 2
    covariance = state.covariance - state.covariance[:, which] @ gain
    return Gaussian(state.mean + innovation @ gain, covariance), is_measured[which] * likelihood


def _merge(weights: Sequence[ca.SX], parts: Sequence[Gaussian]) -> Gaussian:
    """Return the Gaussian with the mean and covariance of a mixture."""
    total = ca.fmax(sum(weights), _TINY**2)
    shares = list(zip([weight / total for weight in weights], parts, strict=True))
    mean = sum(share * part.mean for share, part in shares)
    covariance = sum(
        share * (part.covariance + (part.mean - mean).T @ (part.mean - mean) / part.mean.size1())
        for share, part in shares
    )
    return Gaussian(mean, ca.triu2symm(ca.triu(covariance)))
