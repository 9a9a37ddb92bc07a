/* Planar ray casting. A shape is tested only against rays in its direction, so the time grows with
 * the rays plus the shapes, not with their product. */

#include <math.h>

#define TURN 6.283185307179586

typedef struct {
    double x, y, first, increment;
    int count;
    double *ranges;
    const double *cos, *sin;
} Fan;

typedef struct {
    double x, y, cos, sin, length, width; /* length and width are halves */
    double is_box;                        /* or else an ellipse */
} Shape;

/* Both take the ray in the shape's frame, and return 0 from inside. */
static inline double to_box(const Shape *s, double x, double y, double dx, double dy) {
    const double per_x = 1 / (dx ? dx : 1e-100), per_y = 1 / (dy ? dy : 1e-100);
    /* The slack keeps a ray from slipping between two sides that intersect at a corner. */
    const double half_x = (s->length + 1e-9) * fabs(per_x),
                 half_y = (s->width + 1e-9) * fabs(per_y);
    const double enter = fmax(-x * per_x - half_x, -y * per_y - half_y);
    const double leave = fmin(-x * per_x + half_x, -y * per_y + half_y);
    return enter <= leave && leave >= 0 ? fmax(enter, 0) : INFINITY;
}

static inline double to_ellipse(const Shape *s, double x, double y, double dx, double dy) {
    x /= s->length, dx /= s->length, y /= s->width, dy /= s->width;
    const double a = dx * dx + dy * dy, b = x * dx + y * dy, c = x * x + y * y - 1;
    const double discriminant = b * b - a * c;
    return c <= 0 ? 0 : discriminant >= 0 && b < 0 ? (-b - sqrt(discriminant)) / a : INFINITY;
}

static void intersect(const Fan *f, const Shape *s, double reach) {
    const double dx = s->x - f->x, dy = s->y - f->y, square = dx * dx + dy * dy;
    const double radius = s->is_box ? s->length + s->width : fmax(s->length, s->width);
    if (square > (reach + radius) * (reach + radius)) return;
    const double nearest = sqrt(square) - radius;
    /* The tangent is an upper bound on the angle. */
    const double half = nearest > 0.2 * radius ? radius / sqrt(square - radius * radius) : TURN / 2;
    const double x = -(s->cos * dx + s->sin * dy), y = -(s->cos * dy - s->sin * dx);
    double from = atan2(dy, dx) - half - 1e-6 - f->first;
    from -= TURN * floor(from / TURN);
    for (int lap = 0; lap < 2; lap++, from -= TURN) {
        const int last = fmin(floor((from + 2 * half + 2e-6) / f->increment), f->count - 1);
        for (int k = fmin(fmax(ceil(from / f->increment), 0), f->count); k <= last; k++) {
            if (f->ranges[k] <= nearest) continue;
            const double along = s->cos * f->cos[k] + s->sin * f->sin[k];
            const double across = s->cos * f->sin[k] - s->sin * f->cos[k];
            const double hit = (s->is_box ? to_box : to_ellipse)(s, x, y, along, across);
            if (hit < f->ranges[k]) f->ranges[k] = hit;
        }
    }
}

/* `rays` is (3, count): the ranges to write, then scratch. */
MPCNAV_EXPORT void cast(double x, double y, double first, double increment, double reach, int count,
                        double *rays, const Shape *walls, int wall_count, const Shape *obstacles,
                        int obstacle_count) {
    double *c = rays + count, *s = c + count;
    const double step_c = cos(increment), step_s = sin(increment);
    c[0] = cos(first), s[0] = sin(first), rays[0] = reach;
    for (int k = 1; k < count; k++) {
        c[k] = c[k - 1] * step_c - s[k - 1] * step_s, s[k] = s[k - 1] * step_c + c[k - 1] * step_s;
        rays[k] = reach;
    }
    const Fan fan = {x, y, first, increment, count, rays, c, s};
    for (int i = 0; i < obstacle_count; i++) intersect(&fan, obstacles + i, reach);
    for (int i = 0; i < wall_count; i++) intersect(&fan, walls + i, reach);
}
