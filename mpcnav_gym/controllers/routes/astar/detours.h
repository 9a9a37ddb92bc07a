/* The cost-to-go minus the straight distance to the goal, on a raster that is finite everywhere.
 * As in paths.py, a node without a cost takes that of the nearest one, plus DETOUR per metre. */

enum { SPREAD_WORK = 3 };
#define DETOUR 5.0f
#define UNKNOWN 1e9f

typedef struct {
    long long row, column, rows, columns; /* the part of the search's box */
    float *gaps, *nearest;                /* to the nearest node with a cost, and that cost */
    double *values;
    long long done; /* rows: of the forward pass, then of the backward pass */
} Detours;

static void spread_along(const float *costs, float *restrict gaps, float *restrict nearest, int n) {
    FOR(j, n) gaps[j] = costs[j] < INFINITY ? 0 : UNKNOWN, nearest[j] = costs[j];
    for (int first = 0, last; first < n; first = last) {
        while (first < n && costs[first] < INFINITY) first++;
        for (last = first; last < n && costs[last] == INFINITY;) last++;
        if (first == 0 && last == n) return;
        const int middle = first == 0 ? 0 : last == n ? n : (first + last) / 2;
        for (int j = first; j < middle; j++) gaps[j] = j - first + 1, nearest[j] = costs[first - 1];
        for (int j = middle; j < last; j++) gaps[j] = last - j, nearest[j] = costs[last];
    }
}

static inline void take_nearer(const float *restrict from_gaps, const float *restrict from_nearest,
                               float *restrict gaps, float *restrict nearest, int n, float step) {
    FOR(j, n) {
        const float gap = from_gaps[j] + step, own = gaps[j], theirs = from_nearest[j];
        const float kept = nearest[j];
        nearest[j] = gap < own ? theirs : kept, gaps[j] = gap < own ? gap : own;
    }
}

/* One step of a chamfer distance transform, from the row that lies `back` entries away. */
static void spread_across(float *gaps, float *nearest, int n, int back) {
    take_nearer(gaps + back, nearest + back, gaps, nearest, n, 1.0f);
    take_nearer(gaps + back, nearest + back, gaps + 1, nearest + 1, n - 1, 1.41421356f);
    take_nearer(gaps + back + 1, nearest + back + 1, gaps, nearest, n - 1, 1.41421356f);
}

/* Go on until the work is used up, and return whether the raster is complete. */
MPCNAV_EXPORT
int fill(Search *s, Detours *d) {
    const Grid g = s->lattice.grid;
    const int rows = d->rows, n = d->columns;
    const float spacing = g.spacing, y = g.y + d->column * g.spacing - s->goal[1];
    for (; d->done < 2 * rows && s->field.work > 0; d->done++) {
        s->field.work -= SPREAD_WORK * n / 2;
        const int i = d->done < rows ? d->done : 2 * rows - 1 - d->done;
        float *gaps = d->gaps + i * n, *nearest = d->nearest + i * n;
        if (d->done < rows) {
            spread_along(s->costs + (d->row + i) * g.columns + d->column, gaps, nearest, n);
            if (i > 0) spread_across(gaps, nearest, n, -n);
            continue;
        }
        if (i < rows - 1) spread_across(gaps, nearest, n, n);
        const float x = g.x + (d->row + i) * g.spacing - s->goal[0];
        FOR(j, n) {
            const float across = y + j * spacing, straight = sqrtf(x * x + across * across);
            d->values[i * n + j] = nearest[j] + DETOUR * spacing * gaps[j] - straight;
        }
    }
    return d->done == 2 * rows;
}
