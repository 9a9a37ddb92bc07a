/* Mehrotra's predictor-corrector method for the stagewise QP, with exact penalties.
 *
 * Each finite bound is a "side": room + J z + slack = gap >= 0 and slack >= 0, at a cost of
 * penalty * slack. The dual of the first lies in (0, penalty), and the rest of the penalty, its
 * "spare", is the dual of the second. Eliminating these four leaves one weight per side, so an
 * iteration is one Riccati factorisation. Arrays over sides have the stage as their last index,
 * which lets every loop over them use SIMD. */

#define SIMD _Pragma("omp simd")
#define TO_BOUNDARY 0.998 /* the share of the way to a bound that one step may go */

typedef struct {
    int stages, count;  /* padded number of stages; NS times that */
    Factor *factors;
    double *jacobian, *by_row, *by_column;
    double *gap, *dual, *slack, *spare, *mismatch, *weight, *target, *change;
    double *gap_goal, *slack_goal, *gap_step, *dual_step, *slack_step;
    double *inverse_dual, *inverse_spare;
} Barrier;

enum { SIDE_ARRAYS = 15 };
static int padded_stages(long long horizon) { return (horizon + 4) / 4 * 4; }

MPCNAV_EXPORT long long scratch_size(long long horizon) {
    const long long each = sizeof(Factor) / sizeof(double) + NNZ + NC + NZ + SIDE_ARRAYS * NS;
    return each * padded_stages(horizon);
}

static Barrier carve(const Workspace *w) {
    Barrier b = {padded_stages(w->horizon), NS * padded_stages(w->horizon), (Factor *)w->scratch};
    b.jacobian = (double *)(b.factors + b.stages);
    b.by_row = b.jacobian + NNZ * b.stages;
    b.by_column = b.by_row + NC * b.stages;
    double **arrays[SIDE_ARRAYS] = {
        &b.gap,      &b.dual,      &b.slack,      &b.spare,        &b.mismatch,
        &b.weight,   &b.target,    &b.change,     &b.gap_goal,     &b.slack_goal,
        &b.gap_step, &b.dual_step, &b.slack_step, &b.inverse_dual, &b.inverse_spare};
    FOR(i, SIDE_ARRAYS) *arrays[i] = b.by_column + NZ * b.stages + i * b.count;
    return b;
}

/* The mean slope of the cost along one action, which sets the scale of the duals. */
static double typical_slope(const Workspace *w) {
    Row slope;
    double total = 0.0;
    memcpy(slope, w->gradient[w->horizon], sizeof slope);
    for (int k = w->horizon - 1; k >= 0; k--) {
        Row sum;
        memcpy(sum, w->gradient[k], sizeof sum);
        FOR(i, NX) add_row(sum, slope[i], w->transition[k][i]);
        FOR(a, NU) total += fabs(sum[NX + a]) + 0.1 * w->hessian[k][NX + a][NX + a];
        memcpy(slope, sum, sizeof sum);
    }
    return total / (NU * w->horizon) + 1e-9;
}

/* Start on the central path, as near as possible to the rooms and the last multipliers.
 * Returns the scale of the duals. */
static double initialise(const Workspace *w, const Barrier b) {
    double largest = 0.0;
    FOR(k, w->horizon + 1) FOR(row, NC) largest = larger(largest, fabs(w->multipliers[k][row]));
    const double scale = typical_slope(w) + 0.005 * largest;
    const double mu = 0.02 * scale, stiffness = 0.1 * scale;
    FOR(entry, NNZ) FOR(k, w->horizon + 1) {
        const int used = w->penalty[k][ENTRY_ROW[entry]] > 0.0;
        b.jacobian[entry * b.stages + k] = used ? w->jacobian[k][entry] : 0.0;
    }
    FOR(side, NS) FOR(k, b.stages) {
        const int row = SIDE_ROW[side], i = side * b.stages + k;
        b.mismatch[i] = 1.0, b.spare[i] = HARD, b.dual[i] = 0.0; /* unused: always satisfied */
        if (k > w->horizon || w->penalty[k][row] == 0.0) continue;
        const double bound = SIDE_SIGN[side] > 0 ? w->lower[k][row] : w->upper[k][row];
        b.mismatch[i] = smaller(SIDE_SIGN[side] * (w->values[k][row] - bound), 1e6);
        b.spare[i] = w->penalty[k][row];
        /* A step later, a contact has either stayed or moved one stage nearer. */
        const double same = SIDE_SIGN[side] * w->multipliers[k][row];
        const double next = k < w->horizon ? SIDE_SIGN[side] * w->multipliers[k + 1][row] : same;
        b.dual[i] = larger(larger(same, next), 0.0);
    }
    SIMD FOR(i, b.count) {
        const double room = b.mismatch[i], penalty = b.spare[i];
        const double half = 0.5 * (b.dual[i] - stiffness * larger(room, 0.0));
        const double root = sqrt(half * half + mu * stiffness);
        const double wanted = half > 0.0 ? half + root : mu * stiffness / (root - half);
        b.spare[i] = larger(penalty - wanted, smaller(0.5 * penalty, mu / larger(-room, 0.01)));
        b.dual[i] = smaller(wanted, larger(penalty - b.spare[i], 0.5 * penalty));
        b.gap[i] = mu / b.dual[i];
        b.slack[i] = mu / b.spare[i];
        b.mismatch[i] = room + b.slack[i] - b.gap[i];
    }
    return scale;
}

/* by_row = the sum of each row's sides, with or without their signs. */
static void gather(const Barrier b, const double *by_side, int with_sign) {
    memset(b.by_row, 0, NC * b.stages * sizeof(double));
    FOR(side, NS) {
        const double sign = with_sign ? SIDE_SIGN[side] : 1.0, *from = by_side + side * b.stages;
        double *to = b.by_row + SIDE_ROW[side] * b.stages;
        SIMD FOR(k, b.stages) to[k] += sign * from[k];
    }
}

/* `give` caps the weights, beside which the cost's own curvature would be lost to rounding. */
static void weigh(const Workspace *w, const Barrier b, double damping, double give) {
    SIMD FOR(i, b.count) {
        const double both = 1.0 / (b.dual[i] * b.spare[i]);
        b.inverse_dual[i] = both * b.spare[i], b.inverse_spare[i] = both * b.dual[i];
        const double softness = b.gap[i] * b.inverse_dual[i] + b.slack[i] * b.inverse_spare[i];
        b.weight[i] = 1.0 / (softness + give);
    }
    gather(b, b.weight, 0);
    copy_hessians(w, b.factors, damping);
    for (int cell = 0, pair = 0; cell < CELLS; cell++) {
        double *sum = b.by_column;
        memset(sum, 0, b.stages * sizeof(double));
        for (; pair < CELL_END[cell]; pair++) {
            const double *weight = b.by_row + ENTRY_ROW[PAIR_FIRST[pair]] * b.stages;
            const double *first = b.jacobian + PAIR_FIRST[pair] * b.stages;
            const double *second = b.jacobian + PAIR_SECOND[pair] * b.stages;
            SIMD FOR(k, b.stages) sum[k] += weight[k] * first[k] * second[k];
        }
        const int i = ENTRY_COLUMN[PAIR_FIRST[pair - 1]], j = ENTRY_COLUMN[PAIR_SECOND[pair - 1]];
        FOR(k, w->horizon + 1) b.factors[k].hessian[j][i] = b.factors[k].hessian[i][j] += sum[k];
    }
    factorise(w, b.factors);
}

/* The Newton step that changes gap * dual by gap_goal, and slack * spare by slack_goal.
 * Returns the longest step, up to `most`, that keeps all four positive. */
static double newton_step(const Workspace *w, const Barrier b, const Row *gradient, double most) {
    SIMD FOR(i, b.count) {
        const double aim = b.gap_goal[i] * b.inverse_dual[i] - b.slack_goal[i] * b.inverse_spare[i];
        b.target[i] = aim - b.mismatch[i];
        b.change[i] = b.dual[i] + b.weight[i] * b.target[i];
    }
    gather(b, b.change, 1);
    memset(b.by_column, 0, NZ * b.stages * sizeof(double));
    FOR(entry, NNZ) {
        const double *force = b.by_row + ENTRY_ROW[entry] * b.stages;
        double *to = b.by_column + ENTRY_COLUMN[entry] * b.stages;
        SIMD FOR(k, b.stages) to[k] += b.jacobian[entry * b.stages + k] * force[k];
    }
    FOR(k, w->horizon + 1) FOR(i, NZ) {
        b.factors[k].gradient[i] = gradient[k][i] - b.by_column[i * b.stages + k];
    }
    substitute(w, b.factors);

    FOR(k, w->horizon + 1) FOR(i, NZ) b.by_column[i * b.stages + k] = b.factors[k].direction[i];
    memset(b.by_row, 0, NC * b.stages * sizeof(double));
    FOR(entry, NNZ) {
        const double *direction = b.by_column + ENTRY_COLUMN[entry] * b.stages;
        double *to = b.by_row + ENTRY_ROW[entry] * b.stages;
        SIMD FOR(k, b.stages) to[k] += b.jacobian[entry * b.stages + k] * direction[k];
    }
    FOR(side, NS) {
        const double *from = b.by_row + SIDE_ROW[side] * b.stages;
        SIMD FOR(k, b.stages) b.change[side * b.stages + k] = SIDE_SIGN[side] * from[k];
    }
    double fastest = 1.0 / most;
    _Pragma("omp simd reduction(max : fastest)") FOR(i, b.count) {
        const double dual = b.dual_step[i] = b.weight[i] * (b.target[i] - b.change[i]);
        const double gap = b.gap_step[i] = (b.gap_goal[i] - b.gap[i] * dual) * b.inverse_dual[i];
        const double slack = (b.slack_goal[i] + b.slack[i] * dual) * b.inverse_spare[i];
        b.slack_step[i] = slack;
        const double primal = larger(-gap * b.slack[i], -slack * b.gap[i]) / (b.gap[i] * b.slack[i]);
        const double rate = larger(-dual * b.inverse_dual[i], dual * b.inverse_spare[i]);
        fastest = larger(fastest, larger(primal, rate));
    }
    return 1.0 / fastest;
}

static double complementarity(const Barrier b, double length) {
    double sum = 0.0;
    _Pragma("omp simd reduction(+ : sum)") FOR(i, b.count) {
        const double dual = length * b.dual_step[i];
        sum += (b.gap[i] + length * b.gap_step[i]) * (b.dual[i] + dual) +
               (b.slack[i] + length * b.slack_step[i]) * (b.spare[i] - dual);
    }
    return sum / (2 * b.count);
}

/* The QP's gradient at the current step. */
static void slope_at_step(const Workspace *w, double damping, Row *gradient) {
    FOR(k, w->horizon + 1) {
        Row sum;
        memcpy(sum, w->gradient[k], sizeof sum);
        FOR(i, NZ) add_row(sum, w->step[k][i], w->hessian[k][i]);
        FOR(a, NU) sum[NX + a] += damping * w->step[k][NX + a];
        memcpy(gradient[k], sum, sizeof sum);
    }
}

/* The fall in cost that the local model promises for the step. */
static double promise(const Workspace *w, Row *gradient) {
    double fall = 0.0;
    slope_at_step(w, 0.0, gradient);
    FOR(k, w->horizon + 1) {
        double change[NC] = {0};
        FOR(i, NZ) fall -= 0.5 * (gradient[k][i] + w->gradient[k][i]) * w->step[k][i];
        FOR(e, NNZ) change[ENTRY_ROW[e]] += w->jacobian[k][e] * w->step[k][ENTRY_COLUMN[e]];
        for (int row = NU; row < NC; row++) {
            const double now = w->values[k][row];
            const double relief = excess(w, k, row, now) - excess(w, k, row, now + change[row]);
            fall += w->penalty[k][row] * relief;
        }
    }
    return fall;
}

/* Stops once a nearly full step moves no action by more than `tolerance`. */
MPCNAV_EXPORT double solve_qp(Workspace *w, double damping, double tolerance, int most_iterations) {
    const Barrier b = carve(w);
    const int horizon = w->horizon;
    Row gradient[horizon + 1];
    memset(w->scratch, 0, scratch_size(horizon) * sizeof(double));
    memset(w->step, 0, (horizon + 1) * sizeof(Row));
    const double scale = initialise(w, b);
    FOR(iteration, most_iterations) {
        const double mu = complementarity(b, 0.0);
        slope_at_step(w, damping, gradient);
        weigh(w, b, damping, 1e-11 / scale);
        SIMD FOR(i, b.count) {
            b.gap_goal[i] = -b.gap[i] * b.dual[i];
            b.slack_goal[i] = -b.slack[i] * b.spare[i];
        }
        const double reach = newton_step(w, b, gradient, 1.0);
        const double ratio = complementarity(b, reach) / mu;
        const double centre = mu * larger(ratio * ratio * ratio, 1e-4);
        /* After a short predictor, its second-order term misleads. */
        const double trust = smaller(1.0, 2.0 * reach);
        SIMD FOR(i, b.count) {
            b.gap_goal[i] += centre - trust * b.gap_step[i] * b.dual_step[i];
            b.slack_goal[i] += centre + trust * b.slack_step[i] * b.dual_step[i];
        }
        const double length = TO_BOUNDARY * newton_step(w, b, gradient, 1.0 / TO_BOUNDARY);
        SIMD FOR(i, b.count) {
            b.gap[i] += length * b.gap_step[i];
            b.slack[i] += length * b.slack_step[i];
            b.dual[i] += length * b.dual_step[i];
            b.spare[i] -= length * b.dual_step[i];
            b.mismatch[i] *= 1.0 - length;
        }
        double move = 0.0;
        FOR(k, horizon + 1) {
            add_row(w->step[k], length, b.factors[k].direction);
            FOR(a, NU) move = larger(move, fabs(b.factors[k].direction[NX + a]));
        }
        if (!(mu > 1e-17 * scale) || (move < tolerance && length > 0.7)) break;
    }
    write_gains(w, b.factors);
    gather(b, b.dual, 1);
    FOR(k, horizon + 1) FOR(row, NC) {
        w->multipliers[k][row] = w->penalty[k][row] > 0.0 ? b.by_row[row * b.stages + k] : 0.0;
    }
    return promise(w, gradient);
}
