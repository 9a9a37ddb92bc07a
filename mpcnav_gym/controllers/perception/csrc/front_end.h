/* The entry points: a scan updates the tracker and the map, and both fill the obstacle slots. */

enum { MAX_SLOTS = 1024 };
#define FAR_DELAY 0.25 /* how long distances far from the robot may be out of date, in s */

typedef struct {
    Index index;
    Tracker tracker;
    Scan scan;
    Returns returns;
    Point directions[MAX_RAYS], scratch[MAX_MARKS];
    Disc discs[MAX_TRACKS + MAX_SLOTS];
    int turn;
} State;

typedef struct {
    Grid grid; /* Its index is the state's first member. */
    Disc *movers;
} FrontEnd;

typedef struct {
    double time, x, y, first, increment, reach, noise; /* as in `Scan` */
    Point center;                                      /* the robot's */
    double radius;                                     /* likewise */
    double fresh_range; /* within this distance, nothing may be out of date */
} Reading;

MPCNAV_EXPORT int state_size(void) { return sizeof(State); }

static void read_scan(State *state, const Reading *in, const double *ranges, int count) {
    Scan *s = &state->scan;
    memcpy(s, in, 7 * sizeof(double));
    s->count = count;
    /* NaN and both infinities mean no return, and so does 0, which some drivers give for it. */
    FOR(k, count) s->ranges[k] = ranges[k] > 0 && ranges[k] < s->reach ? ranges[k] : s->reach;
    s->reach = (float)s->reach;
    Point *d = state->directions;
    const double c = cos(s->increment), z = sin(s->increment);
    d[0] = (Point){cos(s->first), sin(s->first)};
    FOR(k, count - 1) d[k + 1] = (Point){c * d[k].x - z * d[k].y, z * d[k].x + c * d[k].y};
}

static int list_dynamic(const Tracker *all, Disc *movers) {
    int count = 0;
    FOR(n, all->count) {
        const Track *t = all->tracks + n;
        const double *m = t->belief.mean, id = fmod(t->id, FIRST_STATIC_ID);
        if (t->is_dynamic) movers[count++] = (Disc){id, m[X], m[Y], m[VX], m[VY], t->extent};
    }
    return count;
}

static void map_static_returns(const Grid *g, State *state) {
    const Scan *s = &state->scan;
    const Returns *r = &state->returns;
    int count = 0;
    FOR(n, state->tracker.count) {
        const Track *t = state->tracker.tracks + n;
        if (!t->is_dynamic || t->last < s->time) continue;
        state->discs[count++] =
            (Disc){0, t->belief.mean[X], t->belief.mean[Y], 0, 0, t->extent + CELL};
    }
    /* At the very end of the range, no later scan could clear a return from the map. */
    const double farthest = square(larger(s->reach - 0.3, 0.8 * s->reach));
    FOR(k, r->segment_count)
        if (r->segments[k].track < 0)
            FOR(n, r->segments[k].count) {
                const Point p = r->smooth[r->segments[k].first + n];
                int is_left_out = square(p.x - s->x) + square(p.y - s->y) > farthest;
                FOR(m, count) {
                    const Disc *d = state->discs + m;
                    is_left_out |= square(p.x - d->x) + square(p.y - d->y) < square(d->radius);
                }
                if (!is_left_out) add_return(g, p, s->time, s->noise, r->segments[k].is_new);
            }
}

/* Return the number of dynamic obstacles. */
MPCNAV_EXPORT int take_scan(const FrontEnd *f, const Reading *in, const double *ranges, int count) {
    const Grid *g = &f->grid;
    State *state = (State *)g->index;
    const Scan *s = &state->scan;
    const int turn = state->turn;
    const double dt = turn ? in->time - s->time : 0;
    state->turn = turn % (1 << 20) + 1;
    read_scan(state, in, ranges, count);
    follow(g, in->center);
    if (g->frame->count > MAX_MARKS - count) forget(g, INFINITY, s->x, s->y, DISC_RANGE);
    find_segments(&state->returns, s, state->directions);
    track(&state->tracker, &state->returns, s, g, dt);
    map_static_returns(g, state);
    clear_free_space(g, s);
    measure_tiles(g, in->center, in->fresh_range, turn, turn ? clamp(FAR_DELAY / dt, 1, 64) : 1);
    mark_seen(g, s, state->directions, in->fresh_range, turn);
    mark_robot_seen(g, in->center, in->radius);
    return list_dynamic(&state->tracker, f->movers);
}

/* Write the nearest dynamic obstacles, predicted `ahead` s, into an observation's obstacle entries,
 * which lie one after another. `with_static` gives static ones the other slots, at least half. */
MPCNAV_EXPORT void fill_slots(const FrontEnd *f, double x, double y, double ahead, int with_static,
                              int slots, double *out) {
    State *state = (State *)f->grid.index;
    Disc *discs = state->discs;
    int count = list_dynamic(&state->tracker, discs);
    FOR(k, count) discs[k].x += ahead * discs[k].vx, discs[k].y += ahead * discs[k].vy;
    if (with_static) {
        const int most = slots - smaller(count, slots / 2);
        count +=
            cover(&f->grid, (Point){x, y}, state->scan.noise, state->scratch, discs + count, most);
    }
    memset(out, 0, 9 * slots * sizeof(double));
    for (int slot = 0; slot < slots && count; slot++) {
        int nearest = 0;
        double least = INFINITY;
        FOR(k, count) {
            const double gap = norm(discs[k].x - x, discs[k].y - y) - discs[k].radius;
            if (gap < least) least = gap, nearest = k;
        }
        const Disc d = discs[nearest];
        discs[nearest] = discs[--count];
        double *pair = out + 2 * slots + 2 * slot;
        out[slot] = 1, out[slots + slot] = d.id;
        pair[0] = d.x, pair[1] = d.y, pair[2 * slots] = d.vx, pair[2 * slots + 1] = d.vy;
        pair[4 * slots] = pair[4 * slots + 1] = d.radius;
    }
}
