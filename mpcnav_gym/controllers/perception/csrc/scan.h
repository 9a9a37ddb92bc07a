/* One scan with its pose, and the free space that it shows. Lengths are in m and angles in rad. */

#define TWO_PI 6.283185307179586
enum { MAX_RAYS = 4096 };

typedef struct {
    double time, x, y, first, increment; /* `first` is in the world's frame */
    double reach, noise;
    int count;
    float ranges[MAX_RAYS]; /* `reach` where there was no return */
} Scan;

static inline double square(double a) { return a * a; }
static inline double dist_squared(Point a, Point b) {
    return square(a.x - b.x) + square(a.y - b.y);
}
static inline double dist(Point a, Point b) { return norm(a.x - b.x, a.y - b.y); }

/* atan2 to 1e-5, in a fifth of its time (Abramowitz and Stegun, 4.4.47). */
static inline double bearing(double x, double y) {
    const double u = fabs(x), v = fabs(y), t = smaller(u, v) / (larger(u, v) + 1e-100), s = t * t;
    double a =
        t * (0.9998660 + s * (-0.3302995 + s * (0.1801410 + s * (-0.0851330 + s * 0.0208351))));
    a = v > u ? TWO_PI / 4 - a : a;
    return copysign(x < 0 ? TWO_PI / 2 - a : a, y);
}

static inline int is_full_circle(const Scan *s) { return (s->count + 0.5) * s->increment > TWO_PI; }

/* Tell whether the rays on both sides of a point went on beyond it. Noise may put a point beside
 * a wall that a ray only grazes, so all rays within the noise must agree. */
static int sees_through(const Scan *s, Point p) {
    const double dx = p.x - s->x, dy = p.y - s->y, range = norm(dx, dy);
    const double beyond = range + 0.03 + 4 * s->noise, beside = 0.01 + 2 * s->noise;
    if (beyond >= s->reach || range < beside) return 0;
    double angle = bearing(dx, dy) - s->first;
    angle -= TWO_PI * floor(angle / TWO_PI);
    const double ray = angle / s->increment, spacing = range * s->increment;
    /* Between rays this far apart there is room for an obstacle that neither hits. */
    if (spacing > 0.1 && fabs(ray - rint(ray)) * spacing > beside) return 0;
    const int low = floor(ray - beside / spacing), high = ceil(ray + beside / spacing);
    if ((low < 0 || high >= s->count) && !is_full_circle(s)) return 0;
    for (int k = low; k <= high; k++) {
        if (s->ranges[k < 0 ? k + s->count : k >= s->count ? k - s->count : k] <= beyond) return 0;
    }
    return 1;
}
