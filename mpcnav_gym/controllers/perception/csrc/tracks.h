/* Tracks every small outline that the map does not explain. A track is dynamic only once free space
 * proves it: it is where an earlier scan saw through, or this scan sees through where it was. An
 * outline that only grows or shrinks, as a wall's does, gives no such proof. */

#define SETTLED 0.5    /* a mark of this age explains a return, in s */
#define SLOW 0.12      /* in m/s */
#define RESTED 1.0     /* a dynamic track that is slow for this long joins the map, in s */
#define PAST_STEP 0.09 /* between the scans that are kept, in s */
enum { MAX_TRACKS = 256, PAST = 11, ANCHORS = 3 };

typedef struct {
    Belief belief;
    double id, born, last; /* `last` is the time of the last sighting */
    double extent;         /* of the outline from the centre */
    double fast, absent;   /* when it was last not slow, and how long its place has been empty */
    double anchored;
    Point anchors[2][ANCHORS]; /* returns from two earlier moments */
    int is_dynamic, proofs, segment;
} Track;

typedef struct {
    Track tracks[MAX_TRACKS];
    int count, kept;
    double issued;
    Scan past[PAST]; /* a ring, of which `kept` have been written */
} Tracker;

static inline double speed_of(const Track *t) {
    return norm(t->belief.mean[VX], t->belief.mean[VY]);
}

/* Cut an outline down to its longest stretch that the map does not explain, and tell whether that
 * is one to track. Someone who brushes past a pillar would otherwise merge with it. */
static int trim_to_unmapped(Returns *r, Segment *segment, const Grid *g, const Scan *s) {
    const Segment whole = *segment;
    const Point *points = r->points + whole.first;
    if (dist(points[0], points[whole.count - 1]) > 1.5 * WIDEST) return 0;
    int first = 0, count = 0, run = 0;
    FOR(k, whole.count) {
        const Mark *m = mark_near(g, r->smooth[whole.first + k], CELL);
        run = m && s->time - m->born >= SETTLED ? 0 : run + 1;
        if (run > count) count = run, first = k + 1 - run;
    }
    if (count < smaller(3, 0.3 * whole.count) ||
        dist(points[first], points[first + count - 1]) > WIDEST)
        return 0;
    const int rest = whole.count - first - count;
    if (first) r->segments[r->segment_count++] = (Segment){whole.first, first, -1};
    if (rest) r->segments[r->segment_count++] = (Segment){whole.first + first + count, rest, -1};
    segment->first += first, segment->count = count;
    return 1;
}

/* Return the mean distance of an outline from the near side of a track's rim. */
static double mismatch(const Track *t, const Scan *s, const Point *points, int count) {
    const Point c = center_of(&t->belief);
    const double radius = t->belief.mean[RADIUS], range = norm(c.x - s->x, c.y - s->y);
    const double tangent = sqrt(larger(range * range - radius * radius, 0));
    double total = 0;
    FOR(k, 3) {
        const Point p = points[(2 * k + 1) * count / 6];
        total += larger(fabs(dist(p, c) - radius), norm(p.x - s->x, p.y - s->y) - tangent);
    }
    return total / 3;
}

static double gate_of(const Track *t, const Scan *s) {
    const double sigma = sqrt(larger(t->belief.cov[X][X], t->belief.cov[Y][Y]));
    const double swerve = 1.0 * smaller(s->time - t->last, 0.15);
    return smaller(0.06 + 2 * s->noise + swerve + 2 * sigma + t->extent - t->belief.mean[RADIUS],
                   0.45);
}

/* Each outline picks its best track, and each track the largest of those that picked it. */
static void associate(Tracker *all, Returns *r, const Scan *s, const Grid *g) {
    FOR(n, all->count) all->tracks[n].segment = -1;
    const int uncut = r->segment_count;
    FOR(k, uncut) {
        Segment *segment = r->segments + k;
        if (!trim_to_unmapped(r, segment, g, s)) continue;
        const Point *points = r->points + segment->first;
        double least = INFINITY;
        segment->is_new = 1, segment->track = MAX_TRACKS; /* It may begin one. */
        FOR(n, all->count) {
            const Track *t = all->tracks + n;
            const Point c = center_of(&t->belief), p = points[segment->count / 2];
            if (dist_squared(p, c) > square(t->extent + 0.6)) continue;
            const double gap = mismatch(t, s, points, segment->count);
            const double cost = gap + (t->is_dynamic ? 0 : 0.03) + 0.05 * (s->time - t->last);
            if (gap < gate_of(t, s) && cost < least) least = cost, segment->track = n;
        }
        if (segment->track == MAX_TRACKS) continue;
        Track *t = all->tracks + segment->track;
        if (t->segment < 0 || r->segments[t->segment].count < segment->count) t->segment = k;
    }
}

static void set_anchors(Point *anchors, const Point *points, int count) {
    FOR(k, ANCHORS) anchors[k] = points[(k + 1) * count / (ANCHORS + 1)];
}

/* Return how many returns prove that an outline has moved. */
static int count_proofs(const Tracker *all, const Track *t, const Scan *s, const Point *points,
                        int count) {
    static const int AGES[] = {1, 2, 4, PAST};
    int come = 0, gone = 0;
    FOR(k, count)
        FOR(n, 4) {
            const int age = smaller(AGES[n], all->kept);
            if (age && sees_through(all->past + (all->kept - age) % PAST, points[k])) {
                come++;
                break;
            }
        }
    if (count >= ANCHORS && speed_of(t) > 2 * SLOW)
        FOR(n, 2) {
            int here = 0;
            FOR(k, ANCHORS) here += sees_through(s, t->anchors[n][k]);
            gone = larger(gone, here);
        }
    return larger(come, gone);
}

static void note_sighting(Tracker *all, Track *t, const Scan *s, const Grid *g, const Point *points,
                          int count) {
    const Point center = center_of(&t->belief);
    double extent = t->belief.mean[RADIUS];
    FOR(k, count) extent = larger(extent, dist(points[k], center) - 3 * s->noise);
    t->extent = larger(extent, t->extent - 0.5 * (s->time - t->last));
    t->last = s->time, t->absent = 0;
    if (speed_of(t) > SLOW) t->fast = s->time;
    if (t->is_dynamic && s->time - t->fast > RESTED) t->is_dynamic = t->proofs = 0;
    if (!t->is_dynamic) {
        const int proofs = count_proofs(all, t, s, points, count);
        t->proofs = proofs < 2 ? 0 : t->proofs + proofs;
        if (t->proofs >= 4 && s->time > t->born) {
            /* Until now it was mapped like anything else. */
            const double back = smaller(s->time - t->born + 0.1, 1.0);
            const Point from = {center.x - back * t->belief.mean[VX],
                                center.y - back * t->belief.mean[VY]};
            erase(g, from, center, t->extent + CELL);
            t->is_dynamic = 1, t->fast = s->time;
        }
    }
    if (s->time - t->anchored > RESTED / 2) {
        memcpy(t->anchors[1], t->anchors[0], sizeof t->anchors[0]);
        set_anchors(t->anchors[0], points, count), t->anchored = s->time;
    }
}

static int is_lost(Track *t, const Scan *s, double dt) {
    if (!isfinite(t->belief.mean[X] + t->belief.mean[Y] + speed_of(t))) return 1;
    if (t->last == s->time) return 0;
    if (sees_through(s, center_of(&t->belief))) t->absent += dt;
    return !t->is_dynamic || t->absent > 0.12 || s->time - t->last > MEMORY;
}

/* Afterward, an outline's `track` is -1 unless that track is dynamic. */
static void track(Tracker *all, Returns *r, const Scan *s, const Grid *g, double dt) {
    FOR(n, all->count) {
        Track *t = all->tracks + n;
        predict(&t->belief, dt, s->time - t->last > 1.5 * dt ? HIDDEN_NOISE : PROCESS_NOISE);
    }
    associate(all, r, s, g);
    FOR(n, all->count) {
        Track *t = all->tracks + n;
        if (t->segment < 0) continue;
        const Segment segment = r->segments[t->segment];
        update(&t->belief, s, r->points + segment.first, segment.count, s->time - t->last);
        note_sighting(all, t, s, g, r->points + segment.first, segment.count);
    }
    FOR(k, r->segment_count) {
        Segment *segment = r->segments + k;
        const Point *points = r->points + segment->first;
        if (segment->track < 0) continue;
        if (segment->track < MAX_TRACKS) {
            /* Something thin in front may have cut an outline in two. */
            const Track *t = all->tracks + segment->track;
            if (t->segment == k || mismatch(t, s, points, segment->count) < CELL + 2 * s->noise) {
                if (!t->is_dynamic) segment->track = -1;
                continue;
            }
        }
        segment->track = -1;
        if (segment->count < 2 || all->count == MAX_TRACKS) continue;
        Track *t = all->tracks + all->count++;
        *t = (Track){first_belief(s, points, segment->count), all->issued++, s->time, s->time};
        FOR(n, 2) set_anchors(t->anchors[n], points, segment->count);
        t->anchored = s->time;
        note_sighting(all, t, s, g, points, segment->count);
    }
    for (int n = all->count; n--;) {
        if (is_lost(all->tracks + n, s, dt)) all->tracks[n] = all->tracks[--all->count];
    }
    if (!all->kept || s->time - all->past[(all->kept - 1) % PAST].time >= PAST_STEP) {
        all->past[all->kept++ % PAST] = *s;
    }
}
