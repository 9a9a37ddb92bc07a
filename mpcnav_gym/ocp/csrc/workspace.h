/* The arrays shared with Python; workspace.py documents them and lists them in this order.
 * sizes.h is written for each problem: NX states, NU inputs, NZ = NX + NU, rows padded to NP,
 * NC constraints with NNZ Jacobian entries, NS finite bounds ("sides"), ND table columns. */
#include <math.h>
#include <string.h>

#include "sizes.h"

typedef double vector __attribute__((vector_size(32), aligned(8), may_alias));
typedef double Row[NP];

typedef struct {
    double *start;
    double (*table)[ND], (*lower)[NC], (*upper)[NC], (*penalty)[NC];
    double (*point)[NZ], (*trial)[NZ], (*outputs)[NY], *violations;
    Row (*transition)[NX], (*hessian)[NZ], *gradient;
    double (*values)[NC], (*jacobian)[NNZ];
    Row *step;
    double (*gains)[NU][NX], (*multipliers)[NC];
    double *scratch;
    long long horizon;
} Workspace;

#define FOR(index, count) for (int index = 0; index < (count); index++)

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }

/* target += factor * row */
static inline void add_row(double *restrict target, double factor, const double *restrict row) {
    FOR(i, NP / 4) ((vector *)target)[i] += factor * ((const vector *)row)[i];
}

static inline double excess(const Workspace *w, int k, int row, double value) {
    return larger(larger(w->lower[k][row] - value, value - w->upper[k][row]), 0.0);
}
