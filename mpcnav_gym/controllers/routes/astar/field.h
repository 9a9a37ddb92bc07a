/* The distance to a map's walls and to ellipses, in m. native.py mirrors the structs.
 *
 * Work is counted, never timed. Its unit is about a nanosecond of a desktop's core. */

#define FAR 1e6
enum { WALL_WORK = 12, DISC_WORK = 2, ELLIPSE_WORK = 130 };

typedef struct {
    double x, y, spacing; /* node (i, j) lies at (x + i spacing, y + j spacing) */
    long long rows, columns;
} Grid;

typedef struct {
    double x, y, length, width, cos, sin; /* length and width are semi-axes */
} Ellipse;

typedef struct {
    double radius, comfort, weight, spacing; /* as in `Passage` */
    Grid grid;
    const double *walls; /* distances on that grid, or null */
    const Ellipse *ellipses;
    long long count;
    long long work; /* what this call may still do */
} Field;

typedef struct {
    double distance, x, y; /* (x, y) is the gradient */
} Sample;

/* As `ellipse_distance` in wall_geometry.py, with fewer steps. It errs on the low side. */
static inline Sample from_ellipse(const Ellipse *e, double x, double y) {
    const double a = e->length, b = e->width, dx = x - e->x, dy = y - e->y;
    const double along = e->cos * dx + e->sin * dy, across = e->cos * dy - e->sin * dx;
    const double u = fabs(along), v = fabs(across), focal = a * a - b * b;
    double c = 0.70710678118654752, s = c;
    _Pragma("GCC unroll 4") FOR(step, 4) {
        const double cu = focal / a * c * c * c, cv = -focal / b * s * s * s;
        const double ru = a * c - cu, rv = b * s - cv, qu = u - cu, qv = v - cv;
        const double scale = sqrt((ru * ru + rv * rv) / (qu * qu + qv * qv + 1e-100));
        c = larger((cu + qu * scale) * b, 1e-12), s = larger((cv + qv * scale) * a, 1e-12);
        const double shrink = 1 / norm(c, s);
        c *= shrink, s *= shrink;
    }
    const double shrink = 1 / norm(b * c, a * s);
    const double nu = copysign(b * c * shrink, along), nv = copysign(a * s * shrink, across);
    const double distance = along * nu + across * nv - a * b * shrink;
    return (Sample){distance, e->cos * nu - e->sin * nv, e->sin * nu + e->cos * nv};
}

static inline Sample from_walls(const Field *f, double x, double y) {
    const Grid *g = &f->grid;
    const double scale = 1 / g->spacing;
    const double u = clamp((x - g->x) * scale, 0, g->rows - 1.001);
    const double v = clamp((y - g->y) * scale, 0, g->columns - 1.001);
    const int i = u, j = v;
    const double *at = f->walls + i * g->columns + j, a = u - i, b = v - j;
    const double across = at[g->columns] - at[0], along = at[1] - at[0];
    const double twist = at[g->columns + 1] - at[0] - across - along;
    const double rise = along + a * twist;
    return (Sample){at[0] + a * across + b * rise, (across + b * twist) * scale, rise * scale};
}

/* The distance is exact below `enough`. Otherwise it is only known to be at least that. */
static Sample measure(Field *f, double x, double y, double enough) {
    Sample nearest = f->walls ? from_walls(f, x, y) : (Sample){FAR, 1, 0};
    f->work -= WALL_WORK + DISC_WORK * f->count;
    FOR(k, f->count) {
        const Ellipse *e = f->ellipses + k;
        const double dx = x - e->x, dy = y - e->y, square = dx * dx + dy * dy;
        const double reach = smaller(nearest.distance, enough) + larger(e->length, e->width);
        if (reach <= 0 || square >= reach * reach) continue;
        Sample own;
        if (e->length == e->width) {
            const double range = sqrt(square) + 1e-100;
            own = (Sample){range - e->length, dx / range, dy / range};
        } else {
            own = from_ellipse(e, x, y), f->work -= ELLIPSE_WORK;
        }
        if (own.distance < nearest.distance) nearest = own;
    }
    return nearest;
}

/* Return the sample at `point` after moving it by `step` straight away from what is nearest. */
static Sample step_away(Field *f, double *point, Sample here, double step) {
    const double scale = step / (norm(here.x, here.y) + 1e-100);
    point[0] += scale * here.x, point[1] += scale * here.y;
    return measure(f, point[0], point[1], FAR);
}

/* Write the distances of points (count, 2), but at most `enough`. */
MPCNAV_EXPORT
void measure_points(Field *f, const double *points, int count, double enough, double *out) {
    FOR(k, count) {
        out[k] = smaller(measure(f, points[2 * k], points[2 * k + 1], enough).distance, enough);
    }
}
