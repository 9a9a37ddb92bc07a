/* The distances to a map's marks: on its raster, tile by tile, and exactly at any points. */

#define EMPTY 1e3 /* the distance on an empty map */
enum { GROUP = 16 };

static void measure_tile(const Grid *g, int a, int b) {
    const Frame *f = g->frame;
    const int span = f->cap / CELL + 2, i0 = a * TILE, j0 = b * TILE;
    const int first = larger(j0 - span, 0), last = smaller(j0 + TILE + span, SIDE);
    float *xs = g->index->near[0], *ys = g->index->near[1];
    int count = 0;
    for (int i = larger(i0 - span, 0); i < smaller(i0 + TILE + span, SIDE); i++) {
        const short *row = g->index->cells + i * SIDE;
        short any = 0;
        for (int j = first; j < last; j++) any |= row[j];
        if (any)
            for (int j = first; j < last; j++)
                if (row[j]) {
                    const Point p = g->marks[row[j] - 1].at;
                    xs[count] = p.x - (f->x + i0 * CELL), ys[count++] = p.y - (f->y + j0 * CELL);
                }
    }
    float least[TILE][TILE], most = 0;
    FOR(i, TILE)
        FOR(j, TILE) least[i][j] = f->cap * f->cap;
    FOR(k, count) {
        float along[TILE];
        FOR(j, TILE) along[j] = (j * (float)CELL - ys[k]) * (j * (float)CELL - ys[k]);
        FOR(i, TILE) {
            const float across = (i * (float)CELL - xs[k]) * (i * (float)CELL - xs[k]);
            _Pragma("omp simd") FOR(j, TILE) {
                const float gap = across + along[j];
                least[i][j] = gap < least[i][j] ? gap : least[i][j];
            }
        }
    }
    FOR(i, TILE)
        FOR(j, TILE) g->distances[(i0 + i) * SIDE + j0 + j] = sqrtf(least[i][j]);
    FOR(i, TILE)
        FOR(j, TILE) most = least[i][j] > most ? least[i][j] : most;
    g->index->spare[a * TILES + b] = f->cap - sqrtf(most), g->index->stale[a * TILES + b] = 0;
}

/* Update the distances within `fresh_range` of a point, and in every `turns`-th tile. */
static void measure_tiles(const Grid *g, Point p, double fresh_range, int turn, int turns) {
    const double u = (p.x - g->frame->x) / (TILE * CELL) - 0.5;
    const double v = (p.y - g->frame->y) / (TILE * CELL) - 0.5;
    FOR(a, TILES)
        FOR(b, TILES)
            if (g->index->stale[a * TILES + b]) {
                const int is_due = (a + 3 * b + turn) % turns == 0;
                if (is_due || (norm(a - u, b - v) - 0.7) * TILE * CELL < fresh_range)
                    measure_tile(g, a, b);
            }
}

/* Write the exact distances (count,) of points from the marks, and the offsets from the nearest.
 * Points that follow each other mostly lie together, so a group shares its candidate marks. */
MPCNAV_EXPORT void measure(const Grid *g, const Point *points, int count, double *distances,
                           Point *offsets) {
    const int marks = g->frame->count;
    for (int first = 0; first < count; first += GROUP) {
        const int last = smaller(first + GROUP, count);
        const Point middle = points[(first + last) / 2];
        double spread = 0, reach = EMPTY * EMPTY;
        for (int k = first; k < last; k++) spread = larger(spread, dist(points[k], middle));
        FOR(m, marks) reach = smaller(reach, dist_squared(g->marks[m].at, middle));
        reach = square(sqrt(reach) + 2 * spread + 1e-9);
        int chosen = 0;
        FOR(m, marks)
            if (dist_squared(g->marks[m].at, middle) <= reach) g->index->chosen[chosen++] = m;
        for (int k = first; k < last; k++) {
            Point nearest = {points[k].x - EMPTY, points[k].y};
            double least = EMPTY * EMPTY;
            FOR(n, chosen) {
                const Point at = g->marks[g->index->chosen[n]].at;
                if (dist_squared(at, points[k]) < least)
                    least = dist_squared(nearest = at, points[k]);
            }
            distances[k] = sqrt(least),
            offsets[k] = (Point){points[k].x - nearest.x, points[k].y - nearest.y};
        }
    }
}
