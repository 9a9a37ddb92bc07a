/* The interior-point method's variables, and where they start.
 *
 * Each finite bound is a "side": room + J z + slack = gap >= 0 and slack >= 0, at a cost of
 * penalty * slack. The dual of the first lies in (0, penalty), and the rest of the penalty, its
 * "spare", is the dual of the second. `mismatch` is what the equation still misses. Arrays over
 * sides have the stage as their last index, which lets every loop over them use SIMD. */

#define SIMD _Pragma("omp simd")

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

/* Put every side on the central path for duals of about `scale`, near its room and its dual.
 * On entry `mismatch` holds the rooms, and `spare` the whole penalties. */
static void centre_sides(const Barrier b, double scale) {
    const double mu = 0.005 * scale, stiffness = 0.2 * scale;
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
}

/* Start from the last multipliers. Returns the scale of the duals. */
static double initialise(const Workspace *w, const Barrier b, double slope) {
    double largest = 0.0, worst_penalty = 0.0;
    FOR(k, w->horizon + 1) FOR(row, NC) {
        const double penalty = w->penalty[k][row] < HARD ? w->penalty[k][row] : 0.0;
        largest = larger(largest, fabs(w->multipliers[k][row]));
        worst_penalty = larger(worst_penalty, penalty * excess(w, k, row, w->values[k][row]));
    }
    /* A robot at rest at its goal has neither slope nor multipliers when a threat appears. */
    const double scale = slope + 0.2 * largest + 2.0 * worst_penalty;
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
    centre_sides(b, scale);
    return scale;
}

/* A step is only long while gap * dual is large beside mismatch * dual. A start near the solution
 * wants the former small, but a newly violated side drives its dual up to its penalty, and then
 * each step is cut to a few thousandths. So start again from here, at the scale that the duals
 * are heading for. The scale at least doubles, so this cannot cycle. Returns the scale. */
static double widen(const Barrier b, double scale) {
    double worst = 0.0;
    _Pragma("omp simd reduction(max : worst)") FOR(i, b.count) {
        const double ahead = b.dual[i] + smaller(b.spare[i], 3.0 * larger(b.dual_step[i], 0.0));
        worst = larger(worst, ahead * fabs(b.mismatch[i]));
    }
    const double needed = 100.0 * worst;
    if (needed < 2.0 * scale) return scale;
    SIMD FOR(i, b.count) {
        b.mismatch[i] += b.gap[i] - b.slack[i];
        b.spare[i] += b.dual[i];
    }
    centre_sides(b, needed);
    return needed;
}
