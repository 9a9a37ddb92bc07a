/* Runs the generated stage functions over the horizon. interpreted.py does the same in Python. */

#define GENERATED(name) int name(const double **, double **, long long *, double *, int)
GENERATED(stage_value);
GENERATED(final_value);
GENERATED(stage_derivative);
GENERATED(final_derivative);

MPCNAV_EXPORT double simulate(Workspace *w, double length, int feedback) {
    const int horizon = w->horizon;
    long long integers[WORK_INTEGERS];
    double reals[WORK_REALS], state[NX], values[NC], cost, merit = 0.0, soft = 0.0, hard = 0.0;
    memcpy(state, w->start, sizeof state);
    FOR(k, horizon + 1) {
        double *z = w->trial[k], error[NX];
        FOR(i, NX) z[i] = state[i], error[i] = state[i] - w->point[k][i] - length * w->step[k][i];
        FOR(a, NU) {
            double action = w->point[k][NX + a] + length * w->step[k][NX + a];
            if (feedback && k < horizon) FOR(i, NX) action += w->gains[k][a][i] * error[i];
            z[NX + a] = action > 1.0 ? 1.0 : action < -1.0 ? -1.0 : action;
        }
        const double *in[WORK_POINTERS] = {z, w->table[k]};
        double *out[WORK_POINTERS] = {state, &cost, values, w->outputs[k]};
        stage_value(in, out, integers, reals, 0);
        merit += cost;
        FOR(row, NC) {
            const double penalty = w->penalty[k][row];
            if (penalty == 0.0) continue;
            const double over = excess(w, k, row, values[row]);
            merit += penalty * over + 0.0 * values[row]; /* The product passes a NaN on. */
            soft = larger(soft, over);
            if (penalty >= HARD) hard = larger(hard, over);
        }
    }
    const double *in[WORK_POINTERS] = {w->trial[horizon], w->table[horizon]};
    double *out[WORK_POINTERS] = {&cost};
    final_value(in, out, integers, reals, 0);
    FOR(i, NX) merit += 0.0 * state[i];
    w->violations[0] = soft, w->violations[1] = hard;
    return merit + cost;
}

MPCNAV_EXPORT void linearise(Workspace *w) {
    const int horizon = w->horizon;
    long long integers[WORK_INTEGERS];
    double reals[WORK_REALS], later[NX], costate[NX];
    Row hessian[NZ], gradient;
    const double *in[WORK_POINTERS] = {w->point[horizon], w->table[horizon]};
    double *out[WORK_POINTERS] = {hessian[0], gradient};
    final_derivative(in, out, integers, reals, 0);
    /* Stage N lasts no time, so the final gradient passes through it as a costate. */
    memcpy(costate, gradient, sizeof costate);
    for (int k = horizon; k >= 0; k--) {
        memcpy(later, costate, sizeof later);
        const double *in[WORK_POINTERS] = {w->point[k], w->table[k], later, w->multipliers[k]};
        double *out[WORK_POINTERS] = {w->transition[k][0], w->hessian[k][0], w->gradient[k],
                                      w->values[k],        w->jacobian[k],   costate};
        stage_derivative(in, out, integers, reals, 0);
    }
    FOR(i, NZ) add_row(w->hessian[horizon][i], 1.0, hessian[i]);
    add_row(w->gradient[horizon], 1.0, gradient);
}
