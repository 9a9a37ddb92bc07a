/* Static obstacles as discs, for controllers that cannot use a map. A round one gets its own
 * circle. All else gets one disc for each square of a fixed lattice. */

#define DISC_RANGE 8.0
#define SQUARE 0.3
#define FIRST_STATIC_ID 5e7

typedef struct {
    double id, x, y, vx, vy, radius;
} Disc;

/* Fit a circle to the points within `outer` of a disc's centre, by least squares on the squared
 * distances (Kåsa, 1976). Return the root mean square of the errors, or infinity if the points'
 * mean lies beyond the share `flattest` of the radius, as that of a nearly straight arc does. */
static double fit_circle(const Point *points, int count, double outer, double flattest,
                         Disc *disc) {
    double sums[SHAPE][SHAPE] = {{0}}, right[SHAPE] = {0}, inverse[SHAPE][SHAPE], z[SHAPE] = {0},
           errors = 0;
    FOR(k, count) {
        const double row[SHAPE] = {points[k].x - disc->x, points[k].y - disc->y, 1};
        const double gap = square(row[0]) + square(row[1]);
        if (gap > outer * outer) continue;
        FOR(i, SHAPE)
            FOR(j, SHAPE) sums[i][j] += row[i] * row[j];
        FOR(i, SHAPE) right[i] += row[i] * gap;
        errors += gap * gap;
    }
    if (sums[2][2] < 6) return INFINITY;
    invert(sums, inverse);
    FOR(i, SHAPE)
        FOR(j, SHAPE) z[i] += inverse[i][j] * right[j];
    FOR(i, SHAPE) errors -= z[i] * right[i];
    disc->x += z[0] / 2, disc->y += z[1] / 2;
    disc->radius = sqrt(z[2] + (square(z[0]) + square(z[1])) / 4);
    const double offset =
        norm(sums[0][2] / sums[2][2] - z[0] / 2, sums[1][2] / sums[2][2] - z[1] / 2);
    if (offset > flattest * disc->radius) return INFINITY;
    return sqrt(larger(errors, 0) / sums[2][2]) / (2 * disc->radius);
}

static int find_circle(const Grid *g, const Point *points, int count, double noise, Disc *disc) {
    FOR(round, 2) {
        const double outer = round ? disc->radius + CELL : 0.4;
        const double error = fit_circle(points, count, outer, round ? 0.9 : 1, disc);
        if (!(error < 0.005 + noise && disc->radius < 1.2)) return 0;
    }
    /* A hollow corner fits too, but rays have been inside it. */
    const double inner = disc->radius - 1.5 * PATCH;
    FOR(k, 8) {
        const double a = k * TWO_PI / 8;
        if (was_seen(g, (Point){disc->x + inner * cos(a), disc->y + inner * sin(a)})) return 0;
    }
    return inner > CELL;
}

static Disc cover_square(const Point *points, int count, Point member) {
    const double x = SQUARE * floor(member.x / SQUARE), y = SQUARE * floor(member.y / SQUARE);
    Point low = member, high = member;
    FOR(k, count) {
        const Point p = points[k];
        if (p.x < x || p.x > x + SQUARE || p.y < y || p.y > y + SQUARE) continue;
        low = (Point){smaller(low.x, p.x), smaller(low.y, p.y)};
        high = (Point){larger(high.x, p.x), larger(high.y, p.y)};
    }
    const double radius = dist(low, high) / 2 + CELL / 2;
    return (Disc){0, (low.x + high.x) / 2, (low.y + high.y) / 2, 0, 0, radius};
}

/* Write at most `most` discs, from the robot outward, and return how many. `points` is scratch. */
static int cover(const Grid *g, Point robot, double noise, Point *points, Disc *discs, int most) {
    int count = 0, made = 0;
    FOR(k, (int)g->frame->count)
        if (dist(g->marks[k].at, robot) < DISC_RANGE) points[count++] = g->marks[k].at;
    for (; count && made < most; made++) {
        Point nearest = points[0];
        double least = INFINITY;
        FOR(k, count) {
            const double gap = square(points[k].x - robot.x) + square(points[k].y - robot.y);
            if (gap < least) least = gap, nearest = points[k];
        }
        Disc disc = {0, nearest.x, nearest.y};
        const int is_round = find_circle(g, points, count, noise, &disc);
        if (is_round)
            disc.radius = larger(disc.radius, norm(nearest.x - disc.x, nearest.y - disc.y) - SAME);
        else disc = cover_square(points, count, nearest);
        const double place = 4099 * floor(disc.x / SQUARE) + floor(disc.y / SQUARE);
        disc.id = FIRST_STATIC_ID + fmod(fabs(place), FIRST_STATIC_ID - 1), discs[made] = disc;
        const double covered = square(disc.radius + is_round * CELL);
        for (int k = count; k--;) {
            if (square(points[k].x - disc.x) + square(points[k].y - disc.y) <= covered)
                points[k] = points[--count];
        }
    }
    return made;
}
