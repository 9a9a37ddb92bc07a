/* Ball maximisation for all stages. world/free_space.py does the same in NumPy.
 *
 * Walls are flat rounded boxes, stored as one array per field so that a scan over them uses SIMD.
 * The candidates for a seed's ball are nested, so shrinking it for one obstacle after another
 * leaves it clear of them all. */

#define EXACT 1e-9
#define FAR 1e3
enum { X, Y, COS, SIN, LENGTH, WIDTH, ROUND, FIELDS, GAP = FIELDS };
enum { MOST_ROUNDS = 30 };

typedef struct {
    const double *all; /* (FIELDS, total) */
    double *near;      /* (FIELDS + 1, total) scratch: those within reach, and their gaps */
    const double *box; /* (2, dimension) */
    const double *seeds;
    double *balls; /* (stages, 2 dimension + 2): centre, direction, radius, seed's distance */
    long long total, stages, dimension;
} Scene;

/* The least step at which a ball of radius reach + step touches a point at offset -w. */
static inline double touch(double square, double along, double reach) {
    return larger(square - reach * reach, EXACT * EXACT) / larger(2 * (reach - along), 1e-30);
}

static inline double wall_gap(const double *wall, long long stride, double x, double y) {
    const double dx = x - wall[X * stride], dy = y - wall[Y * stride];
    const double c = wall[COS * stride], s = wall[SIN * stride];
    const double u = fabs(c * dx + s * dy) - wall[LENGTH * stride];
    const double v = fabs(c * dy - s * dx) - wall[WIDTH * stride];
    const double a = larger(u, 0.0), b = larger(v, 0.0);
    return sqrt(a * a + b * b) + smaller(larger(u, v), 0.0) - wall[ROUND * stride];
}

static void wall_gradient(const double *wall, long long stride, double x, double y, double *out) {
    const double dx = x - wall[X * stride], dy = y - wall[Y * stride];
    const double c = wall[COS * stride], s = wall[SIN * stride];
    const double along = c * dx + s * dy, across = c * dy - s * dx;
    const double u = fabs(along) - wall[LENGTH * stride], v = fabs(across) - wall[WIDTH * stride];
    double a = larger(u, 0.0), b = larger(v, 0.0);
    if (a + b == 0.0) a = u >= v, b = u < v;
    const double length = sqrt(a * a + b * b);
    a = copysign(a / length, along), b = copysign(b / length, across);
    out[0] = c * a - s * b, out[1] = s * a + c * b;
}

static double measure_walls(const double *walls, double *gaps, long long stride, int count,
                            double x, double y) {
    double least = INFINITY;
    _Pragma("omp simd reduction(min : least)") FOR(i, count) {
        gaps[i] = wall_gap(walls + i, stride, x, y);
        least = smaller(least, gaps[i]);
    }
    return least;
}

/* Copy the walls that any of these seeds, or a ball of theirs, can be nearest to. */
static int gather(const Scene *s, const double *seeds, int count, double largest) {
    if (!s->total) return 0;
    const double x = seeds[count / 2 * 2], y = seeds[count / 2 * 2 + 1];
    double spread = 0.0, *gaps = s->near + GAP * s->total;
    FOR(k, count) spread = larger(spread, hypot(seeds[2 * k] - x, seeds[2 * k + 1] - y));
    const double least = measure_walls(s->all, gaps, s->total, s->total, x, y);
    const double reach = larger(2 * largest - smaller(least - spread, 0.0), least + spread) + spread;
    int kept = 0;
    FOR(i, s->total) if (gaps[i] <= reach + EXACT) {
        FOR(field, FIELDS) s->near[field * s->total + kept] = s->all[field * s->total + i];
        kept++;
    }
    return kept;
}

/* Return the step after shrinking the ball of radius reach + step until it is clear of a wall. */
static double shrink(const double *wall, long long stride, const double *seed, const double *g,
                     double reach, double step) {
    FOR(round, MOST_ROUNDS) {
        const double x = seed[0] + step * g[0], y = seed[1] + step * g[1];
        const double gap = wall_gap(wall, stride, x, y);
        if (gap >= reach + step - EXACT) return step;
        double away[2];
        wall_gradient(wall, stride, x, y, away);
        const double wx = gap * away[0] - step * g[0], wy = gap * away[1] - step * g[1];
        const double next = touch(wx * wx + wy * wy, wx * g[0] + wy * g[1], reach);
        step = next < step ? next : step / 2;
    }
    return 0.0;
}

static void grow(const Scene *s, int k, int walls, const double *centers, const double *radii,
                 int spheres, double largest, double tolerance) {
    const int size = s->dimension;
    const double *seed = s->seeds + k * size;
    double *ball = s->balls + k * (2 * size + 2), *g = ball + size, *gaps = s->near + GAP * s->total;

    double distance = FAR;
    FOR(axis, size) g[axis] = axis == 0;
    if (walls) {
        distance = measure_walls(s->near, gaps, s->total, walls, seed[0], seed[1]);
        int nearest = 0;
        while (nearest < walls - 1 && gaps[nearest] > distance) nearest++;
        wall_gradient(s->near + nearest, s->total, seed[0], seed[1], g);
    }
    FOR(i, spheres) {
        double square = 0.0, offset[3];
        FOR(axis, size) offset[axis] = seed[axis] - centers[i * size + axis];
        FOR(axis, size) square += offset[axis] * offset[axis];
        const double range = sqrt(square);
        if (range - radii[i] >= distance) continue;
        distance = range - radii[i];
        FOR(axis, size) g[axis] = range > 0.0 ? offset[axis] / range : axis == 0;
    }
    FOR(side, 2 * size) {
        const double sign = side < size ? 1.0 : -1.0, room = sign * (seed[side % size] - s->box[side]);
        if (room >= distance) continue;
        distance = room;
        FOR(axis, size) g[axis] = axis == side % size ? sign : 0.0;
    }

    const double first = smaller(distance, largest), kept = first - EXACT;
    double step = largest - first;
    FOR(i, spheres) {
        double square = 0.0, along = 0.0;
        FOR(axis, size) {
            const double offset = seed[axis] - centers[i * size + axis];
            square += offset * offset, along += offset * g[axis];
        }
        step = smaller(step, touch(square, along, kept + radii[i]));
    }
    FOR(side, 2 * size) {
        const double sign = side < size ? 1.0 : -1.0, room = sign * (seed[side % size] - s->box[side]);
        step = smaller(step, (room - kept) / (1.0 - sign * g[side % size] + 1e-15));
    }
    FOR(i, walls) if (gaps[i] < kept + 2 * step) {
        step = shrink(s->near + i, s->total, seed, g, kept - tolerance / 2, step);
    }
    FOR(axis, size) ball[axis] = seed[axis] + step * g[axis];
    const double room = measure_walls(s->near, gaps, s->total, walls, ball[0], ball[1]);
    ball[2 * size] = smaller(kept + step, room), ball[2 * size + 1] = distance;
}

/* centers is (stages, spheres, dimension). */
MPCNAV_EXPORT
void maximise(const Scene *s, const double *centers, const double *radii, int spheres,
              double largest, double tolerance) {
    const int walls = gather(s, s->seeds, s->stages, largest);
    FOR(k, s->stages) {
        const double *now = centers + k * spheres * s->dimension;
        grow(s, k, walls, now, radii, spheres, largest, tolerance);
    }
}
