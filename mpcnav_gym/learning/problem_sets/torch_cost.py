"""`PlanCost` as a function that PyTorch can differentiate."""

from typing import Any

import torch

from mpcnav_gym.controllers.guided.commands import check_shape, interpolation_matrix
from mpcnav_gym.errors import InputError
from mpcnav_gym.learning.problem_sets.plan_costs import PlanCost
from mpcnav_gym.learning.problem_sets.runner import Scenes


class _DifferentiableCost(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, controls: Any, cost: PlanCost, scenes: Scenes) -> Any:
        costs, gradients = map(controls.new_tensor, cost(scenes, controls.detach().cpu().numpy()))
        costs = costs.where(controls.sum(dim=(2, 3)).isfinite(), torch.nan)
        # A plan that overflows must not spoil the gradient of the others.
        usable = costs.isfinite() & gradients.sum(dim=(2, 3)).isfinite()
        gradients = gradients if usable.all() else gradients.where(usable[..., None, None], 0)
        context.save_for_backward(gradients)
        return costs.where(costs.isfinite(), torch.inf)

    @staticmethod
    def backward(context: Any, outer: Any) -> Any:
        return outer.nan_to_num(0, 0, 0)[..., None, None] * context.saved_tensors[0], None, None


def true_cost(cost: PlanCost, scenes: Scenes, plans: Any) -> Any:
    """Return the costs (n,) of plans (n, steps, size), or (n, k) of plans (n, k, steps, size)."""
    plans, (count, stages, _) = torch.as_tensor(plans), scenes.rows.shape
    if plans.ndim not in (3, 4) or len(plans) != count:
        raise InputError(
            f"plans for {count} problems have the shape ({count}, steps, size) or "
            f"({count}, plans, steps, size), not {tuple(plans.shape)}"
        )
    several = plans if plans.ndim == 4 else plans[:, None]
    several = several if several.dtype == torch.float64 else several.float()
    if cost.commanded:
        check_shape(several.shape[1:], cost.size - 1)
        matrix = several.new_tensor(interpolation_matrix(several.shape[2], stages))
        controls = (several.transpose(2, 3) @ matrix.T).transpose(2, 3)
    elif several.shape[2:] == (stages - 1, cost.size):
        controls = torch.nn.functional.pad(several, (0, 0, 0, 1))
    else:
        raise InputError(
            f"a plan's actions have the shape {(stages - 1, cost.size)}, "
            f"not {tuple(several.shape[2:])}"
        )
    costs = _DifferentiableCost.apply(controls, cost, scenes)
    return costs if plans.ndim == 4 else costs[:, 0]
