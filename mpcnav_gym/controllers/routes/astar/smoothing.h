/* Smooths a path as an elastic rod that the walls repel. paths.py explains the terms. */

enum { ROUNDS = 10, NEWTON_STEPS = 4, POINT_WORK = 35, SOLVE_WORK = 15 };
#define STIFFNESS 0.4
#define HARD 1e5

typedef struct {
    Point normal, bend;
    double gap[2], slope[2]; /* at the samples to the right and to the left */
    double force, allowed, shift;
    double inverse, lower[2], forward; /* of the banded L D Lᵀ */
    double pushing;                    /* a sum that tells which walls pushed */
} Joint;

typedef struct {
    Point *points, *spare;
    double *distances;
    Joint *joints; /* two more than `capacity` */
    long long capacity, count, round;
} Rod;

static inline double dot(Point a, Point b) { return a.x * b.x + a.y * b.y; }
static inline double between(Point a, Point b) { return norm(a.x - b.x, a.y - b.y); }
static inline Point bend_of(Point a, Point b, Point c) {
    return (Point){a.x - 2 * b.x + c.x, a.y - 2 * b.y + c.y};
}

/* Space the points evenly, and return that spacing. */
static double resample(Rod *r, double spacing) {
    const int n = r->count;
    const Point *old = memcpy(r->spare, r->points, n * sizeof(Point));
    double *arcs = r->distances;
    arcs[0] = 0;
    FOR(k, n - 1) arcs[k + 1] = arcs[k] + between(old[k], old[k + 1]);
    const int legs = clamp(ceil(arcs[n - 1] / spacing), 1, r->capacity - 1);
    const double step = arcs[n - 1] / legs;
    for (int k = 1, leg = 0; k < legs; k++) {
        while (leg < n - 2 && arcs[leg + 1] < k * step) leg++;
        const double share = (k * step - arcs[leg]) / (arcs[leg + 1] - arcs[leg] + 1e-100);
        const Point a = old[leg], b = old[leg + 1];
        r->points[k] = (Point){a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)};
    }
    r->points[legs] = old[n - 1], r->count = legs + 1;
    return step;
}

static void sample_sides(Field *f, const Point *at, Joint *joint) {
    const double scale = 1 / (between(at[1], at[-1]) + 1e-12);
    const Point normal = {(at[-1].y - at[1].y) * scale, (at[1].x - at[-1].x) * scale};
    joint->normal = normal;
    const double enough = f->radius + f->comfort + 2 * f->spacing;
    FOR(k, 2) {
        const double side = (2 * k - 1) * f->spacing;
        const Sample there = measure(f, at->x + side * normal.x, at->y + side * normal.y, enough);
        joint->slope[k] = dot((Point){there.x, there.y}, normal);
        joint->gap[k] = there.distance - joint->slope[k] * side - f->radius;
    }
}

/* Solve for the shifts with the walls that push at the present ones. Return 0 if those are the same
 * as at the last call. */
static int solve_shifts(const Field *f, Joint *joints, int n, double tension, double bending) {
    const double soft = f->weight / (f->comfort * f->comfort);
    int changed = 0;
    for (int k = 1; k < n - 1; k++) {
        Joint *j = joints + k;
        double diagonal = 2 * tension + (6 - (k == 1) - (k == n - 2)) * bending, load = j->force;
        FOR(side, 2) {
            const double slope = j->slope[side], gained = slope * j->shift;
            const double tight = f->comfort - j->gap[side], lacking = -j->allowed - j->gap[side];
            const double gentle = tight > gained ? soft * slope : 0;
            const double firm = lacking > gained ? HARD * slope : 0;
            diagonal += (gentle + firm) * slope, load += gentle * tight + firm * lacking;
        }
        changed |= diagonal != j->pushing, j->pushing = diagonal;
        const double far = bending * dot(j->normal, j[-2].normal);
        const double coupling = -(tension + 4 * bending) * dot(j->normal, j[-1].normal);
        const double near = coupling - far * j[-1].lower[0];
        j->lower[0] = near * j[-1].inverse, j->lower[1] = far * j[-2].inverse;
        j->inverse = 1 / (diagonal - near * j->lower[0] - far * j->lower[1]);
        j->forward = load - j->lower[0] * j[-1].forward - j->lower[1] * j[-2].forward;
    }
    for (Joint *j = joints + n - 2; j > joints; j--) {
        const double later = j[1].lower[0] * j[1].shift + j[2].lower[1] * j[2].shift;
        j->shift = j->forward * j->inverse - later;
    }
    return changed;
}

/* Take one Newton step across the path, of at most `reach`. */
static void relax(Field *f, Rod *r, double step, double reach) {
    const int n = r->count;
    Point *points = r->points;
    /* Two joints of zeros at each end stand for the fixed points and what lies beyond. */
    Joint *joints = (Joint *)memset(r->joints, 0, (n + 2) * sizeof(Joint)) + 1;
    const double tension = 1 / (step * step), bending = STIFFNESS * STIFFNESS * tension * tension;
    const double first = f->radius - measure(f, points[0].x, points[0].y, FAR).distance;
    const double last = f->radius - measure(f, points[n - 1].x, points[n - 1].y, FAR).distance;
    for (int k = 1; k < n - 1; k++) {
        sample_sides(f, points + k, joints + k);
        joints[k].bend = bend_of(points[k - 1], points[k], points[k + 1]);
        joints[k].allowed = larger(larger(first - step * k / 2, last - step * (n - 1 - k) / 2), 0);
    }
    for (Joint *j = joints + 1; j < joints + n - 1; j++) {
        const Point fourth = bend_of(j[-1].bend, j->bend, j[1].bend);
        j->force = tension * dot(j->bend, j->normal) - bending * dot(fourth, j->normal);
    }
    FOR(attempt, NEWTON_STEPS) {
        f->work -= SOLVE_WORK * n;
        if (!solve_shifts(f, joints, n, tension, bending)) break;
    }
    for (int k = 1; k < n - 1; k++) {
        const double shift = reach * tanh(joints[k].shift / reach);
        points[k].x += shift * joints[k].normal.x, points[k].y += shift * joints[k].normal.y;
    }
}

/* Go on until the work is used up, and return whether the points are final. Either way they are
 * evenly spaced and have their distances. */
MPCNAV_EXPORT
int smooth(Field *f, Rod *r) {
    for (; r->round < ROUNDS && f->work > 0; r->round++, f->work -= POINT_WORK * r->count) {
        const double step = resample(r, f->spacing);
        if (r->count >= 5) relax(f, r, step, f->spacing * smaller(1, (ROUNDS - r->round) / 4.0));
    }
    resample(r, f->spacing);
    FOR(k, r->count) {
        double distance = measure(f, r->points[k].x, r->points[k].y, FAR).distance;
        if (f->walls && k > 0 && k < r->count - 1) {
            /* The raster cuts off the ridge in the middle of a gap. Side samples restore it. */
            sample_sides(f, r->points + k, r->joints);
            const double ridge = f->radius + smaller(r->joints->gap[0], r->joints->gap[1]);
            distance = clamp(ridge, distance, distance + f->grid.spacing / 2);
        }
        r->distances[k] = distance;
    }
    return r->round == ROUNDS;
}
