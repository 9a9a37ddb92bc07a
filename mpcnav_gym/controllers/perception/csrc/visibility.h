/* The space that rays have crossed, and how far a path stays within it. */

#define PATCH (COARSE * CELL)

static inline unsigned char *patch_at(const Grid *g, Point p) {
    const double i = (p.x - g->frame->x) / PATCH, j = (p.y - g->frame->y) / PATCH;
    const int inside = i >= 0 && j >= 0 && i < SEEN_SIDE && j < SEEN_SIDE;
    return inside ? g->seen + (int)i * SEEN_SIDE + (int)j : 0;
}

static inline int was_seen(const Grid *g, Point p) {
    const unsigned char *patch = patch_at(g, p);
    return patch && *patch;
}

/* Near the lidar, a few of the rays cover all patches. Beyond `fresh_range`, rays take turns. */
static void mark_seen(const Grid *g, const Scan *s, const Point *directions, double fresh_range,
                      int turn) {
    const double u = (s->x - g->frame->x) / PATCH, v = (s->y - g->frame->y) / PATCH;
    const double room = smaller(smaller(u, v), SEEN_SIDE - larger(u, v)) - 1;
    if (room > 0)
        FOR(k, s->count) {
            const int stride = (k | 8) & -(k | 8), is_edge = stride == 8 || k == s->count - 1;
            const double from = is_edge ? 0 : smaller(0.35 / (stride * s->increment), room);
            const double length =
                turn && (k + turn) % 8 ? smaller(s->ranges[k], fresh_range) : s->ranges[k];
            const int steps = smaller(length / PATCH, room);
            const float dx = directions[k].x, dy = directions[k].y, x = u, y = v;
            for (int n = from; n <= steps; n++)
                g->seen[(int)(x + n * dx) * SEEN_SIDE + (int)(y + n * dy)] = 1;
        }
}

/* The robot's own place is free, although no ray may pass there. */
static void mark_robot_seen(const Grid *g, Point center, double radius) {
    for (double x = -radius; x <= radius; x += PATCH / 2) {
        for (double y = -radius; y <= radius; y += PATCH / 2) {
            unsigned char *patch = patch_at(g, (Point){center.x + x, center.y + y});
            if (patch && x * x + y * y <= radius * radius) *patch = 1;
        }
    }
}

/* Return the length of a path (count, 2) within observed space, up to `enough`, and write where
 * that ends. The path continues straight beyond its last point. One that first meets a wall does
 * not enter unknown space, and counts as observed. */
MPCNAV_EXPORT double visible_length(const Grid *g, const Point *path, int count, double enough,
                                    Point *end) {
    Point direction = {0, 0};
    double travelled = 0;
    *end = path[0];
    for (int next = 1; travelled < enough; travelled += CELL) {
        while (next < count && !(dist(path[next], *end) >= CELL)) next++;
        if (next < count || (!travelled && dist(path[count - 1], *end) > 1e-6)) {
            const Point toward = path[next < count ? next : count - 1];
            const double length = dist(toward, *end);
            direction = (Point){(toward.x - end->x) / length, (toward.y - end->y) / length};
        }
        end->x += CELL * direction.x, end->y += CELL * direction.y;
        const int node = node_of(g->frame, *end);
        if (node < 0 || g->distances[node] < 1.5 * CELL) break;
        if (!was_seen(g, *end)) return travelled;
    }
    return enough;
}
