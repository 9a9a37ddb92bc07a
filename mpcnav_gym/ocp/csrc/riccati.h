/* Minimises sum(z' H z / 2 + g' z) along the linearised dynamics from a zero state, in time
 * linear in the horizon. Each input is eliminated as one pivot of an LDL' factorisation. */

typedef struct {
    Row hessian[NZ], gradient;  /* the caller fills these */
    Row pivot_rows[NU];         /* each divided by its pivot */
    double inverse_pivots[NU], offsets[NU];
    Row direction;              /* the minimiser */
} Factor;

static void factorise(const Workspace *w, Factor *restrict stages) {
    Row value[NX];
    memcpy(value, stages[w->horizon].hessian, sizeof value);
    for (int k = w->horizon - 1; k >= 0; k--) {
        const Row *transition = w->transition[k];
        Factor *stage = &stages[k];
        Row product[NX], matrix[NZ];
        FOR(i, NX) {
            Row sum = {0};
            FOR(j, NX) add_row(sum, value[i][j], transition[j]);
            memcpy(product[i], sum, sizeof sum);
        }
        FOR(i, NZ) {
            Row sum;
            memcpy(sum, stage->hessian[i], sizeof sum);
            FOR(j, NX) add_row(sum, transition[j][i], product[j]);
            memcpy(matrix[i], sum, sizeof sum);
        }
        for (int a = NU - 1; a >= 0; a--) {
            const int j = NX + a;
            /* Rounding can cancel a pivot when barrier terms dwarf the cost. */
            const double floor = 1e-13 * stage->hessian[j][j];
            const double inverse = stage->inverse_pivots[a] = 1.0 / larger(matrix[j][j], floor);
            Row scaled = {0};
            add_row(scaled, inverse, matrix[j]);
            FOR(i, j) add_row(matrix[i], -matrix[j][i], scaled);
            memcpy(stage->pivot_rows[a], scaled, sizeof scaled);
        }
        FOR(i, NX) FOR(j, i + 1) value[i][j] = value[j][i] = matrix[i][j];
    }
}

static void substitute(const Workspace *w, Factor *restrict stages) {
    const int horizon = w->horizon;
    Row slope;
    memcpy(slope, stages[horizon].gradient, sizeof slope);
    for (int k = horizon - 1; k >= 0; k--) {
        Factor *stage = &stages[k];
        Row sum;
        memcpy(sum, stage->gradient, sizeof sum);
        FOR(i, NX) add_row(sum, slope[i], w->transition[k][i]);
        for (int a = NU - 1; a >= 0; a--) {
            stage->offsets[a] = sum[NX + a] * stage->inverse_pivots[a];
            add_row(sum, -sum[NX + a], stage->pivot_rows[a]);
        }
        memcpy(slope, sum, sizeof sum);
    }
    double z[NZ] = {0};
    FOR(k, horizon) {
        Factor *stage = &stages[k];
        FOR(a, NU) {
            double sum = stage->offsets[a];
            FOR(i, NX + a) sum += stage->pivot_rows[a][i] * z[i];
            z[NX + a] = -sum;
        }
        FOR(i, NZ) stage->direction[i] = z[i];
        double next[NX] = {0};
        _Pragma("GCC unroll 1024") FOR(entry, TRANSITION_ENTRIES) {
            const int i = TRANSITION_ROW[entry], j = TRANSITION_COLUMN[entry];
            next[i] += w->transition[k][i][j] * z[j];
        }
        FOR(i, NX) z[i] = next[i];
    }
    FOR(i, NX) stages[horizon].direction[i] = z[i];
}

static void write_gains(Workspace *w, const Factor *stages) {
    FOR(k, w->horizon) FOR(a, NU) FOR(i, NX) {
        double sum = stages[k].pivot_rows[a][i];
        FOR(b, a) sum += stages[k].pivot_rows[a][NX + b] * w->gains[k][b][i];
        w->gains[k][a][i] = -sum;
    }
}

static void copy_hessians(const Workspace *w, Factor *stages, double damping) {
    FOR(k, w->horizon + 1) {
        memcpy(stages[k].hessian, w->hessian[k], sizeof stages[k].hessian);
        FOR(a, NU) stages[k].hessian[NX + a][NX + a] += damping;
    }
}

MPCNAV_EXPORT void regulate(Workspace *w, double damping) {
    Factor *stages = (Factor *)w->scratch;
    copy_hessians(w, stages, damping);
    factorise(w, stages);
    write_gains(w, stages);
}
