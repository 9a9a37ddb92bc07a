/* One thing as a disc of steady velocity, in an iterated extended Kalman filter whose measurements
 * are the returns themselves. A short arc thus tells only what it can: how far off the rim is. */

#define USUAL_RADIUS 0.25
#define RADIUS_DOUBT 0.1
#define SPEED_DOUBT 1.2 /* of a new track, in m/s */
#define WANDER 0.03     /* the spectral density of the acceleration, in m²/s³ */
#define WANDER_UNSEEN 0.3
#define SWERVE 0.5      /* the change of velocity that a surprise stands for, in m/s */
#define SURPRISE 10.0   /* a squared Mahalanobis distance */
#define ROUGHNESS 0.003 /* an error that all returns of an outline share */
enum { X, Y, RADIUS, VX, VY, STATES, SHAPE = 3 };

typedef struct {
    double mean[STATES], spread[STATES][STATES];
} Belief;

static inline Point center_of(const Belief *b) { return (Point){b->mean[X], b->mean[Y]}; }

/* `a` is symmetric. */
static void invert(double a[SHAPE][SHAPE], double out[SHAPE][SHAPE]) {
    FOR(i, SHAPE)
        FOR(j, SHAPE) {
            const int i1 = (i + 1) % 3, i2 = (i + 2) % 3, j1 = (j + 1) % 3, j2 = (j + 2) % 3;
            out[i][j] = a[i1][j1] * a[i2][j2] - a[i1][j2] * a[i2][j1];
        }
    const double scale = 1 / (a[0][0] * out[0][0] + a[0][1] * out[0][1] + a[0][2] * out[0][2]);
    FOR(i, SHAPE)
        FOR(j, SHAPE) out[i][j] *= scale;
}

static void add_doubt(Belief *b, double position, double both, double velocity) {
    FOR(axis, 2) {
        b->spread[X + axis][X + axis] += position, b->spread[VX + axis][VX + axis] += velocity;
        b->spread[X + axis][VX + axis] += both, b->spread[VX + axis][X + axis] += both;
    }
}

static void predict(Belief *b, double dt, double wander) {
    FOR(axis, 2) b->mean[X + axis] += dt * b->mean[VX + axis];
    FOR(axis, 2)
        FOR(k, STATES) b->spread[X + axis][k] += dt * b->spread[VX + axis][k];
    FOR(axis, 2)
        FOR(k, STATES) b->spread[k][X + axis] += dt * b->spread[k][VX + axis];
    add_doubt(b, wander * dt * dt * dt / 3, wander * dt * dt / 2, wander * dt);
    b->spread[RADIUS][RADIUS] += 1e-4 * dt;
}

/* Return the disc of this radius that lies behind an outline. */
static Point behind(const Scan *s, const Point *points, int count, double radius) {
    const Point a = points[0], b = points[count - 1];
    const double dx = (a.x + b.x) / 2 - s->x, dy = (a.y + b.y) / 2 - s->y,
                 range = norm(dx, dy) + 1e-9;
    const double scale =
        1 + sqrt(larger(radius * radius - square(apart(a, b) / 2), 0.1 * radius * radius)) / range;
    return (Point){s->x + scale * dx, s->y + scale * dy};
}

/* Return the sum of squared errors that is left once the disc has been moved and resized freely. */
static double least_errors(double sums[SHAPE][SHAPE], const double *pull, double errors) {
    double damped[SHAPE][SHAPE], inverse[SHAPE][SHAPE];
    FOR(i, SHAPE)
        FOR(j, SHAPE) damped[i][j] = sums[i][j] + (i == j) * 0.002 * sums[RADIUS][RADIUS];
    invert(damped, inverse);
    FOR(i, SHAPE)
        FOR(j, SHAPE) errors -= pull[i] * inverse[i][j] * pull[j];
    return errors;
}

/* Take in an outline, and return how surprising its place was. */
static double correct(Belief *b, const Scan *s, const Point *points, int count) {
    double prior[SHAPE][SHAPE], known[SHAPE][SHAPE], posterior[SHAPE][SHAPE], z[SHAPE],
        moved[SHAPE];
    FOR(i, SHAPE)
        FOR(j, SHAPE) prior[i][j] = b->spread[i][j];
    invert(prior, known);
    FOR(i, SHAPE) z[i] = b->mean[i];
    /* From far off, the fit might find the disc on the near side of the outline. */
    if (prior[X][X] + prior[Y][Y] > square(z[RADIUS] / 2)) {
        const Point guess = behind(s, points, count, z[RADIUS]);
        z[X] = guess.x, z[Y] = guess.y;
    }
    FOR(round, 5) {
        double sums[SHAPE][SHAPE] = {{0}}, pull[SHAPE] = {0}, errors = 0;
        FOR(k, count) {
            const double dx = points[k].x - z[X], dy = points[k].y - z[Y],
                         gap = norm(dx, dy) + 1e-9;
            const double slope[SHAPE] = {dx / gap, dy / gap, 1}, error = gap - z[RADIUS];
            FOR(i, SHAPE)
                FOR(j, SHAPE) sums[i][j] += slope[i] * slope[j];
            FOR(i, SHAPE) pull[i] += slope[i] * error;
            errors += error * error;
        }
        /* What a disc cannot explain does not average out over the returns. */
        const double misfit =
            larger(least_errors(sums, pull, errors) / count - 1.5 * square(s->noise), 0);
        const double weight = 1 / (square(s->noise) + count * (square(ROUGHNESS) + misfit));
        FOR(i, SHAPE) pull[i] *= weight;
        FOR(i, SHAPE)
            FOR(j, SHAPE) {
                sums[i][j] = weight * sums[i][j] + known[i][j];
                pull[i] += known[i][j] * (b->mean[j] - z[j]);
            }
        invert(sums, posterior);
        FOR(i, SHAPE) {
            double step = 0;
            FOR(j, SHAPE) step += posterior[i][j] * pull[j];
            z[i] += clamp(step, -0.15, 0.15);
        }
        z[RADIUS] = clamp(z[RADIUS], 0.03, WIDEST / 2);
    }

    double gain[STATES][SHAPE] = {{0}}, surprise = 0;
    FOR(i, SHAPE) moved[i] = z[i] - b->mean[i];
    FOR(i, STATES)
        FOR(j, SHAPE)
            FOR(k, SHAPE) gain[i][j] += b->spread[i][k] * known[k][j];
    FOR(i, SHAPE)
        FOR(j, SHAPE) surprise += moved[i] * known[i][j] * moved[j];
    FOR(i, STATES)
        FOR(j, SHAPE) b->mean[i] += gain[i][j] * moved[j];
    FOR(i, STATES)
        FOR(j, i + 1) {
            FOR(k, SHAPE)
                FOR(l, SHAPE)
                    b->spread[i][j] += gain[i][k] * (posterior[k][l] - prior[k][l]) * gain[j][l];
            b->spread[j][i] = b->spread[i][j];
        }
    return surprise;
}

/* A steady filter is quiet but slow. After a surprise, assume a swerve within the last `dt`. */
static void update(Belief *b, const Scan *s, const Point *points, int count, double dt) {
    const Belief before = *b;
    if (correct(b, s, points, count) < SURPRISE) return;
    *b = before, dt = larger(dt, 0.06);
    add_doubt(b, square(SWERVE * dt), square(SWERVE) * dt, square(SWERVE));
    correct(b, s, points, count);
}

static Belief first_belief(const Scan *s, const Point *points, int count) {
    const double radius = larger(USUAL_RADIUS, apart(points[0], points[count - 1]) / 2);
    const Point center = behind(s, points, count, radius);
    Belief b = {{center.x, center.y, radius}};
    add_doubt(&b, square(radius), 0, square(SPEED_DOUBT));
    b.spread[RADIUS][RADIUS] = square(RADIUS_DOUBT);
    correct(&b, s, points, count);
    return b;
}
