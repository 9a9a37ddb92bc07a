/* One object as a disc of constant velocity, in an iterated extended Kalman filter whose
 * measurements are the returns themselves. A short arc thus gives only the range to the rim. */

#define USUAL_RADIUS 0.25
#define RADIUS_STD 0.1
#define SPEED_STD 1.2 /* of a new track, in m/s */
#define PROCESS_NOISE 0.03 /* the spectral density of the acceleration, in m²/s³ */
#define HIDDEN_NOISE 0.3
#define SWERVE 0.5      /* the change of velocity assumed of an innovation beyond GATE, in m/s */
#define GATE 10.0       /* a squared Mahalanobis distance */
#define ROUGHNESS 0.003 /* an error that all returns of an outline share */
enum { X, Y, RADIUS, VX, VY, STATES, SHAPE = 3 };

typedef struct {
    double mean[STATES], cov[STATES][STATES];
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

static void add_variance(Belief *b, double position, double both, double velocity) {
    FOR(axis, 2) {
        b->cov[X + axis][X + axis] += position, b->cov[VX + axis][VX + axis] += velocity;
        b->cov[X + axis][VX + axis] += both, b->cov[VX + axis][X + axis] += both;
    }
}

static void predict(Belief *b, double dt, double noise) {
    FOR(axis, 2) b->mean[X + axis] += dt * b->mean[VX + axis];
    FOR(axis, 2)
        FOR(k, STATES) b->cov[X + axis][k] += dt * b->cov[VX + axis][k];
    FOR(axis, 2)
        FOR(k, STATES) b->cov[k][X + axis] += dt * b->cov[k][VX + axis];
    add_variance(b, noise * dt * dt * dt / 3, noise * dt * dt / 2, noise * dt);
    b->cov[RADIUS][RADIUS] += 1e-4 * dt;
}

/* Return the disc of this radius that lies behind an outline. */
static Point behind(const Scan *s, const Point *points, int count, double radius) {
    const Point a = points[0], b = points[count - 1];
    const double dx = (a.x + b.x) / 2 - s->x, dy = (a.y + b.y) / 2 - s->y,
                 range = norm(dx, dy) + 1e-9;
    const double scale =
        1 + sqrt(larger(radius * radius - square(dist(a, b) / 2), 0.1 * radius * radius)) / range;
    return (Point){s->x + scale * dx, s->y + scale * dy};
}

/* Return the sum of squared errors that is left once the disc has been moved and resized freely. */
static double least_errors(double sums[SHAPE][SHAPE], const double *gradient, double errors) {
    double damped[SHAPE][SHAPE], inverse[SHAPE][SHAPE];
    FOR(i, SHAPE)
        FOR(j, SHAPE) damped[i][j] = sums[i][j] + (i == j) * 0.002 * sums[RADIUS][RADIUS];
    invert(damped, inverse);
    FOR(i, SHAPE)
        FOR(j, SHAPE) errors -= gradient[i] * inverse[i][j] * gradient[j];
    return errors;
}

/* Update with an outline, and return the squared Mahalanobis distance of the correction. */
static double correct(Belief *b, const Scan *s, const Point *points, int count) {
    double prior[SHAPE][SHAPE], information[SHAPE][SHAPE], posterior[SHAPE][SHAPE], z[SHAPE],
        moved[SHAPE];
    FOR(i, SHAPE)
        FOR(j, SHAPE) prior[i][j] = b->cov[i][j];
    invert(prior, information);
    FOR(i, SHAPE) z[i] = b->mean[i];
    /* From far off, the fit might find the disc on the near side of the outline. */
    if (prior[X][X] + prior[Y][Y] > square(z[RADIUS] / 2)) {
        const Point guess = behind(s, points, count, z[RADIUS]);
        z[X] = guess.x, z[Y] = guess.y;
    }
    FOR(round, 5) {
        double sums[SHAPE][SHAPE] = {{0}}, gradient[SHAPE] = {0}, errors = 0;
        FOR(k, count) {
            const double dx = points[k].x - z[X], dy = points[k].y - z[Y],
                         gap = norm(dx, dy) + 1e-9;
            const double slope[SHAPE] = {dx / gap, dy / gap, 1}, error = gap - z[RADIUS];
            FOR(i, SHAPE)
                FOR(j, SHAPE) sums[i][j] += slope[i] * slope[j];
            FOR(i, SHAPE) gradient[i] += slope[i] * error;
            errors += error * error;
        }
        /* What a disc cannot explain does not average out over the returns. */
        const double misfit =
            larger(least_errors(sums, gradient, errors) / count - 1.5 * square(s->noise), 0);
        const double weight = 1 / (square(s->noise) + count * (square(ROUGHNESS) + misfit));
        FOR(i, SHAPE) gradient[i] *= weight;
        FOR(i, SHAPE)
            FOR(j, SHAPE) {
                sums[i][j] = weight * sums[i][j] + information[i][j];
                gradient[i] += information[i][j] * (b->mean[j] - z[j]);
            }
        invert(sums, posterior);
        FOR(i, SHAPE) {
            double step = 0;
            FOR(j, SHAPE) step += posterior[i][j] * gradient[j];
            z[i] += clamp(step, -0.15, 0.15);
        }
        z[RADIUS] = clamp(z[RADIUS], 0.03, WIDEST / 2);
    }

    double gain[STATES][SHAPE] = {{0}}, mahalanobis = 0;
    FOR(i, SHAPE) moved[i] = z[i] - b->mean[i];
    FOR(i, STATES)
        FOR(j, SHAPE)
            FOR(k, SHAPE) gain[i][j] += b->cov[i][k] * information[k][j];
    FOR(i, SHAPE)
        FOR(j, SHAPE) mahalanobis += moved[i] * information[i][j] * moved[j];
    FOR(i, STATES)
        FOR(j, SHAPE) b->mean[i] += gain[i][j] * moved[j];
    FOR(i, STATES)
        FOR(j, i + 1) {
            FOR(k, SHAPE)
                FOR(l, SHAPE)
                    b->cov[i][j] += gain[i][k] * (posterior[k][l] - prior[k][l]) * gain[j][l];
            b->cov[j][i] = b->cov[i][j];
        }
    return mahalanobis;
}

/* Low process noise reacts slowly, so beyond the gate assume a swerve within the last `dt`. */
static void update(Belief *b, const Scan *s, const Point *points, int count, double dt) {
    const Belief before = *b;
    if (correct(b, s, points, count) < GATE) return;
    *b = before, dt = larger(dt, 0.06);
    add_variance(b, square(SWERVE * dt), square(SWERVE) * dt, square(SWERVE));
    correct(b, s, points, count);
}

static Belief first_belief(const Scan *s, const Point *points, int count) {
    const double radius = larger(USUAL_RADIUS, dist(points[0], points[count - 1]) / 2);
    const Point center = behind(s, points, count, radius);
    Belief b = {{center.x, center.y, radius}};
    add_variance(&b, square(radius), 0, square(SPEED_STD));
    b.cov[RADIUS][RADIUS] = square(RADIUS_STD);
    correct(&b, s, points, count);
    return b;
}
