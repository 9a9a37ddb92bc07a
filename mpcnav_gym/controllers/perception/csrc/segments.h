/* Segments a scan's returns into the outlines of single objects: at range jumps, and at notches,
 * since a convex object has none. */

#define WIDEST 1.6 /* of an object that is tracked */

typedef struct {
    int first, count;
    int track;  /* or -1 */
    int is_new; /* small, and not yet explained by the map */
} Segment;

typedef struct {
    Point points[MAX_RAYS], smooth[MAX_RAYS]; /* anticlockwise */
    int count, hull[MAX_RAYS];
    char joined[MAX_RAYS + 1]; /* to the point before */
    Segment segments[MAX_RAYS];
    int segment_count;
} Returns;

static int are_joined(const Scan *s, int a, int b) {
    const double near = smaller(s->ranges[a], s->ranges[b]),
                 far = larger(s->ranges[a], s->ranges[b]);
    return far < s->reach && far - near < 0.06 + 4 * s->noise + 2 * near * s->increment;
}

/* How far p lies behind the line from a to b as the lidar sees it, times that line's length. */
static inline double depth(Point a, Point b, Point p) {
    return (p.x - a.x) * (b.y - a.y) - (p.y - a.y) * (b.x - a.x);
}

/* Return the point of a run that lies deepest behind its hull, or 0 if none is `least` deep. */
static int find_notch(Returns *r, int first, int last, double least) {
    const Point *p = r->smooth;
    int *hull = r->hull, size = 0, notch = 0;
    for (int k = first; k <= last; k++) {
        while (size > 1 && depth(p[hull[size - 2]], p[k], p[hull[size - 1]]) >= 0) size--;
        hull[size++] = k;
    }
    FOR(edge, size - 1) {
        const Point a = p[hull[edge]], b = p[hull[edge + 1]];
        const double scale = 1 / (dist(a, b) + 1e-12);
        for (int k = hull[edge] + 1; k < hull[edge + 1]; k++) {
            const double deep = depth(a, b, p[k]) * scale;
            if (deep > least) least = deep, notch = k;
        }
    }
    return notch;
}

static void find_segments(Returns *r, const Scan *s, const Point *directions) {
    int start = 0; /* In a full circle, begin at a jump, so as to split no object. */
    while (is_full_circle(s) && start < s->count - 1 &&
           are_joined(s, (start + s->count - 1) % s->count, start))
        start++;
    r->count = r->segment_count = 0;
    FOR(n, s->count) {
        const int k = (start + n) % s->count;
        if (s->ranges[k] >= s->reach) continue;
        r->joined[r->count] = n && are_joined(s, k ? k - 1 : s->count - 1, k);
        r->points[r->count++] =
            (Point){s->x + s->ranges[k] * directions[k].x, s->y + s->ranges[k] * directions[k].y};
    }
    r->joined[r->count] = 0;
    FOR(k, r->count) {
        const Point *p = r->points + k;
        const int inner =
            r->joined[k] && r->joined[k + 1] && dist(p[-1], p[1]) < 0.04 + 8 * s->noise;
        r->smooth[k] =
            inner ? (Point){(p[-1].x + p->x + p[1].x) / 3, (p[-1].y + p->y + p[1].y) / 3} : *p;
    }
    for (int first = 0, last; first < r->count; first = last + 1) {
        for (last = first; r->joined[last + 1];) last++;
        for (int notch; (notch = find_notch(r, first, last, 0.02 + 3 * s->noise)); last = notch) {
            r->joined[notch + 1] = 0;
        }
        r->segments[r->segment_count++] = (Segment){first, last - first + 1, -1};
    }
}
