/* Mehrotra's predictor-corrector method for the stagewise QP, with exact penalties.
 *
 * Eliminating a side's four variables (see barrier.h) leaves one weight, so an iteration is one
 * Riccati factorisation. */

#define TO_BOUNDARY 0.998 /* the share of the way to a bound that one step may go */
#define HINDERED 0.7      /* a shorter step may need a wider barrier */
#define NEARLY_FULL 0.9   /* a shorter one leaves too much mismatch to stop at */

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

/* Stops once a nearly full step moves no action by more than `tolerance`.
 * Returns the promised fall in cost, or NaN if `most_iterations` were not enough. */
MPCNAV_EXPORT double solve_qp(Workspace *w, double damping, double tolerance, int most_iterations) {
    const Barrier b = carve(w);
    const int horizon = w->horizon;
    Row gradient[horizon + 1];
    memset(w->scratch, 0, scratch_size(horizon) * sizeof(double));
    memset(w->step, 0, (horizon + 1) * sizeof(Row));
    const double slope = typical_slope(w);
    double scale = initialise(w, b, slope), mu = complementarity(b, 0.0);
    int converged = 0;
    for (int left = most_iterations; left > 0 && !converged && isfinite(mu); left--) {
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
        if (length < HINDERED) scale = widen(b, scale);
        mu = complementarity(b, 0.0);
        /* Under a wide barrier the actions rest too, but at its centre. */
        const int at_rest = move < tolerance && length >= NEARLY_FULL && mu < 5e-4 * slope;
        converged = at_rest || mu < 1e-17 * scale;
    }
    write_gains(w, b.factors);
    gather(b, b.dual, 1);
    FOR(k, horizon + 1) FOR(row, NC) {
        w->multipliers[k][row] = w->penalty[k][row] > 0.0 ? b.by_row[row * b.stages + k] : 0.0;
    }
    return converged ? promise(w, gradient) : NAN;
}
