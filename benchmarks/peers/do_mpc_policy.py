"""do-mpc on the problem of `db`: the same symbols, with the same numbers at every step."""

import warnings

import casadi as ca
import numpy as np

from benchmarks.timing import timed
from mpcnav_gym.controllers.plan import Plan, SolveRecord
from mpcnav_gym.controllers.tarantos import DistanceBasedMPC

_WARM = {
    "ipopt.tol": 1e-4,
    "ipopt.warm_start_init_point": "yes",
    "ipopt.mu_init": 1e-2,
    "ipopt.warm_start_bound_push": 1e-3,
    "ipopt.warm_start_mult_bound_push": 1e-3,
    "calc_lam_p": False,
}


class DoMpc(DistanceBasedMPC):
    """`last_solve.seconds` is the CPU time of `make_step`, without filling in the parameters.

    do-mpc constrains every stage but its last, so it gets one more, of zero length and cost.

    Args:
        tuned: Warm-start Ipopt as our `ipopt` solver does, and store nothing.
    """

    def __init__(self, task, tuned=False):
        super().__init__(task)
        self.peer = _set_up(self.problem, tuned)
        self._table = self.peer.tvp_fun(0)

    def act(self, observation, memory):
        situation, problem, peer = self.prepare(observation, memory), self.problem, self.peer
        self._table.master = ca.DM(np.append(problem.table, problem.table[-1]))
        if "heading" not in memory:
            self._restart(situation)
        # do-mpc starts from its last solution, whose heading is not wrapped.
        state = situation.state.copy()
        state[2] = memory["heading"] = np.unwrap([memory.get("heading", state[2]), state[2]])[1]
        seconds, action = timed(peer.make_step, state)

        states = ca.horzcat(*peer.opt_x_num["_x", :-1, 0, -1]).full().T
        actions = ca.horzcat(*peer.opt_x_num["_u", :-1, 0]).full().T
        positions = np.column_stack(self.task.robot.center(states.T))
        plan, stats = Plan(problem.times, states, actions, positions), peer.solver_stats
        self.last_solve = SolveRecord(stats["success"], stats["iter_count"], seconds, np.nan, plan)
        return action.ravel().clip(-1, 1)

    def _restart(self, situation):
        """Give do-mpc the guess that `db` would start from."""
        peer, guess = self.peer, self.solver.evaluate(self.guess(situation))
        peer.reset_history()
        peer.flags["initial_run"] = False
        peer.opt_x_num.master = ca.DM.zeros(peer.n_opt_x)
        for stage, state in enumerate([*guess.states, guess.states[-1]]):
            peer.opt_x_num["_x", stage, 0, -1] = state
        for stage, action in enumerate(guess.actions):
            peer.opt_x_num["_u", stage, 0] = action


def _set_up(problem, tuned):
    # do-mpc applies NumPy functions to CasADi's values.
    warnings.filterwarnings("ignore", r"\s*casadi: a numpy function", FutureWarning)
    with warnings.catch_warnings(action="ignore"):  # It lists its optional features.
        import do_mpc

    model = do_mpc.model.Model("discrete")
    state = model.set_variable("_x", "state", problem.states)
    action = model.set_variable("_u", "action", problem.inputs)
    row = model.set_variable("_tvp", "row", problem.row.numel())
    model.set_rhs("state", problem.stage_function(ca.vertcat(state, action), row)[0])
    model.setup()  # It replaces the symbols.
    point = ca.vertcat(model.x["state"], model.u["action"])
    _, cost, values, _ = problem.stage_function(point, model.tvp["row"])

    peer = do_mpc.controller.MPC(model)
    peer.settings.n_horizon, peer.settings.t_step = problem.horizon + 1, problem.steps[0]
    peer.settings.supress_ipopt_output()
    if tuned:
        peer.settings.nlpsol_opts |= _WARM
        peer.settings.store_lagr_multiplier, peer.settings.store_solver_stats = False, []
    peer.set_objective(lterm=cost, mterm=ca.DM(0))
    peer.set_rterm(action=0.0)
    peer.bounds["lower", "_u", "action"], peer.bounds["upper", "_u", "action"] = -1, 1
    for index in range(problem.inputs, values.numel()):
        for sign, bound in [(-1, problem.lower[1, index]), (1, problem.upper[1, index])]:
            if np.isfinite(bound):
                name, penalty = f"row{index}_{sign + 1}", problem.penalty[1, index]
                peer.set_nl_cons(name, sign * values[index], sign * bound, True, penalty)
    table = peer.get_tvp_template()
    peer.set_tvp_fun(lambda _: table)
    peer.setup()
    peer.set_initial_guess()
    return peer
