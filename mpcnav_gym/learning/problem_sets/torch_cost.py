"""`Pricer` as a function that PyTorch can differentiate."""

from typing import Any

import torch

from mpcnav_gym.controllers.guided.commands import _check, _spread
from mpcnav_gym.errors import InputError
from mpcnav_gym.learning.problem_sets.plan_costs import Pricer
from mpcnav_gym.learning.problem_sets.workbench import Scenes


class _Priced(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, controls: Any, pricer: Pricer, scenes: Scenes) -> Any:
        costs, slopes = map(controls.new_tensor, pricer(scenes, controls.detach().cpu().numpy()))
        costs = costs.where(controls.sum(dim=(2, 3)).isfinite(), torch.nan)
        # A plan that overflows must not spoil the gradient of the others.
        usable = costs.isfinite() & slopes.sum(dim=(2, 3)).isfinite()
        context.save_for_backward(
            slopes if usable.all() else slopes.where(usable[..., None, None], 0)
        )
        return costs.where(costs.isfinite(), torch.inf)

    @staticmethod
    def backward(context: Any, outer: Any) -> Any:
        return outer.nan_to_num(0, 0, 0)[..., None, None] * context.saved_tensors[0], None, None


def true_cost(pricer: Pricer, scenes: Scenes, plans: Any, commanded: bool) -> Any:
    """Return the costs (n,) of plans (n, steps, size), or (n, k) of plans (n, k, steps, size)."""
    plans, (count, stages, _) = torch.as_tensor(plans), scenes.rows.shape
    if plans.ndim not in (3, 4) or len(plans) != count:
        raise InputError(
            f"plans for {count} problems have the shape ({count}, steps, size) or "
            f"({count}, plans, steps, size), not {tuple(plans.shape)}"
        )
    several = plans if plans.ndim == 4 else plans[:, None]
    several = several if several.dtype == torch.float64 else several.float()
    if commanded:
        _check(several.shape[1:], pricer.size - 1)
        spread = several.new_tensor(_spread(several.shape[2], stages))
        controls = (several.transpose(2, 3) @ spread.T).transpose(2, 3)
    elif several.shape[2:] == (stages - 1, pricer.size):
        controls = torch.nn.functional.pad(several, (0, 0, 0, 1))
    else:
        raise InputError(
            f"a plan's actions have the shape {(stages - 1, pricer.size)}, "
            f"not {tuple(several.shape[2:])}"
        )
    costs = _Priced.apply(controls, pricer, scenes)
    return costs if plans.ndim == 4 else costs[:, 0]
