/* The map: a square window that follows the robot. An occupied cell holds a *mark*, the mean of its
 * returns, so walls are known far more finely than the cells. library.py mirrors the sizes. */

#define CELL 0.05
#define SAME 0.03     /* a return this near to a mark belongs to it */
#define MAX_WEIGHT 32 /* the length of a mark's running mean */
#define CONFIRM 0.4   /* a small object that was seen for less is tentative, in s */
#define MEMORY 3.0    /* how long such an object, or a dynamic one, is kept out of sight, in s */
#define REFRESH 0.006 /* a mean that has moved this far invalidates the distances */
enum { SIDE = 1024, TILE = 16, TILES = SIDE / TILE, OFF_CENTRE = 6, MAX_MARKS = 32767 };
enum { COARSE = 2, SEEN_SIDE = SIDE / COARSE };

typedef struct {
    Point at, mean; /* the distances are to `at` */
    double weight, born, last, cell;
    double is_tentative; /* it may be a briefly seen dynamic obstacle, or a spurious return */
} Mark;

typedef struct {
    double x, y, spacing; /* node (i, j) lies at (x + i spacing, y + j spacing) */
    double cap;           /* no distance is larger */
    double count;         /* of the marks */
    double changes;       /* marks that have been added or removed */
} Frame;

typedef struct {
    short cells[SIDE * SIDE];   /* 1 + the mark of a node, or 0 */
    char stale[TILES * TILES];  /* its distances are out of date */
    float spare[TILES * TILES]; /* the cap less its largest distance */
    float near[2][MAX_MARKS];  /* scratch */
    short chosen[MAX_MARKS];   /* likewise */
} Index;

typedef struct {
    Frame *frame;
    Mark *marks;
    double *distances;   /* (SIDE, SIDE) */
    unsigned char *seen; /* (SEEN_SIDE, SEEN_SIDE): a ray has passed */
    Index *index;
} Grid;

/* Return a point's node, or -1 on the rim, which stays empty so that all beyond it is free. */
static inline int node_of(const Frame *f, Point p) {
    const double i = (p.x - f->x) / CELL + 0.5, j = (p.y - f->y) / CELL + 0.5;
    const double rim = f->cap / CELL + 4;
    return i > rim && j > rim && i < SIDE - rim && j < SIDE - rim ? (int)i * SIDE + (int)j : -1;
}

static void invalidate(const Grid *g, Point p) {
    const Frame *f = g->frame;
    const double u = (p.x - f->x) / CELL, v = (p.y - f->y) / CELL, cap = f->cap / CELL + 1;
    const int last_a = smaller((u + cap) / TILE, TILES - 1),
              last_b = smaller((v + cap) / TILE, TILES - 1);
    for (int a = larger((u - cap) / TILE, 0); a <= last_a; a++) {
        for (int b = larger((v - cap) / TILE, 0); b <= last_b; b++) {
            const double du = u - clamp(u, a * TILE, a * TILE + TILE - 1);
            const double dv = v - clamp(v, b * TILE, b * TILE + TILE - 1);
            const double matters = cap - g->index->spare[a * TILES + b] / CELL;
            g->index->stale[a * TILES + b] |= du * du + dv * dv < matters * matters;
        }
    }
}

static Mark *mark_near(const Grid *g, Point p, double within) {
    const int node = node_of(g->frame, p);
    Mark *nearest = 0;
    double least = within * within;
    if (node >= 0)
        FOR(a, 3)
            FOR(b, 3) {
                const int number = g->index->cells[node + (a - 1) * SIDE + b - 1];
                if (!number) continue;
                Mark *m = g->marks + number - 1;
                const double gap = dist_squared(m->mean, p);
                if (gap < least) least = gap, nearest = m;
            }
    return nearest;
}

/* Joining the nearest mark, and not the cell's own, keeps the noise from thickening a wall. */
static void add_return(const Grid *g, Point p, double time, double noise, int is_tentative) {
    const int node = node_of(g->frame, p);
    if (node < 0) return;
    Mark *m = mark_near(g, p, larger(SAME, 3 * noise));
    if (!m && g->index->cells[node]) m = g->marks + g->index->cells[node] - 1;
    if (!m) {
        if (g->frame->count == MAX_MARKS) return;
        const Mark *beside = mark_near(g, p, 1.5 * CELL);
        is_tentative |= beside && beside->weight > 4; /* The noise may have put it there. */
        g->marks[(int)g->frame->count] = (Mark){p, p, 1, time, time, node, is_tentative};
        g->index->cells[node] = ++g->frame->count, g->frame->changes++;
        invalidate(g, p);
        return;
    }
    m->weight = smaller(m->weight + 1, MAX_WEIGHT), m->last = time;
    m->is_tentative = m->is_tentative && is_tentative && time - m->born < CONFIRM;
    const int i = (int)m->cell / SIDE, j = (int)m->cell % SIDE;
    const double x = g->frame->x + i * CELL, y = g->frame->y + j * CELL;
    m->mean.x = clamp(m->mean.x + (p.x - m->mean.x) / m->weight, x - CELL, x + CELL);
    m->mean.y = clamp(m->mean.y + (p.y - m->mean.y) / m->weight, y - CELL, y + CELL);
    if (dist_squared(m->mean, m->at) > REFRESH * REFRESH)
        invalidate(g, m->at), invalidate(g, m->at = m->mean);
}

/* The last mark takes its place, so loops that remove run backward. */
static void remove_mark(const Grid *g, int k) {
    const int last = --g->frame->count;
    invalidate(g, g->marks[k].at);
    g->index->cells[(int)g->marks[last].cell] = k + 1;
    g->index->cells[(int)g->marks[k].cell] = 0;
    g->marks[k] = g->marks[last], g->frame->changes++;
}

/* Remove what lies within `radius` of the segment from a to b. */
static void erase(const Grid *g, Point a, Point b, double radius) {
    const double dx = b.x - a.x, dy = b.y - a.y, scale = 1 / (dx * dx + dy * dy + 1e-12);
    for (int k = g->frame->count; k--;) {
        const double x = g->marks[k].mean.x - a.x, y = g->marks[k].mean.y - a.y;
        const double share = clamp((x * dx + y * dy) * scale, 0, 1);
        if (square(x - share * dx) + square(y - share * dy) < radius * radius) remove_mark(g, k);
    }
}

/* Remove the marks that have had no return since `time`, farther than `radius` from a point. */
MPCNAV_EXPORT void forget(const Grid *g, double time, double x, double y, double radius) {
    for (int k = g->frame->count; k--;) {
        if (g->marks[k].last < time && dist(g->marks[k].at, (Point){x, y}) > radius)
            remove_mark(g, k);
    }
}

static void clear_free_space(const Grid *g, const Scan *s) {
    for (int k = g->frame->count; k--;) {
        const Mark *m = g->marks + k;
        const int in_range = square(m->mean.x - s->x) + square(m->mean.y - s->y) < square(s->reach);
        const int has_faded = m->is_tentative && s->time - m->last > MEMORY;
        if (has_faded || (m->last < s->time && in_range && sees_through(s, m->mean)))
            remove_mark(g, k);
    }
}

/* Let entry (i, j) of a square array take that of (i + di, j + dj), or else `blank`. */
static void slide(void *array, int size, int side, int di, int dj, const void *blank) {
    const int first = larger(-dj, 0), kept = larger(side - abs(dj), 0);
    FOR(n, side) {
        const int i = di >= 0 ? n : side - 1 - n, has_source = kept && i + di >= 0 && i + di < side;
        char *row = (char *)array + (long long)i * side * size;
        if (has_source)
            memmove(row + first * size, row + (di * side + first + dj) * size, kept * size);
        const int from = has_source && dj >= 0 ? kept : 0, to = has_source && dj < 0 ? first : side;
        for (int j = from; j < to; j++) memcpy(row + j * size, blank, size);
    }
}

/* Keep a point near the window's middle. */
static void follow(const Grid *g, Point p) {
    Frame *f = g->frame;
    const double a = rint((p.x - f->x) / (TILE * CELL) - TILES / 2);
    const double b = rint((p.y - f->y) / (TILE * CELL) - TILES / 2);
    if (larger(fabs(a), fabs(b)) < OFF_CENTRE) return;
    Frame moved = *f;
    moved.x += a * TILE * CELL, moved.y += b * TILE * CELL;
    for (int k = f->count; k--;)
        if (node_of(&moved, g->marks[k].at) < 0) remove_mark(g, k);
    const int da = clamp(a, -TILES, TILES), db = clamp(b, -TILES, TILES);
    FOR(k, f->count) g->index->cells[(int)g->marks[k].cell] = 0;
    FOR(k, f->count) g->index->cells[(int)(g->marks[k].cell -= (da * SIDE + db) * TILE)] = k + 1;
    f->x = moved.x, f->y = moved.y;
    const float nothing = 0;
    slide(g->distances, sizeof(double), SIDE, da * TILE, db * TILE, &f->cap);
    slide(g->seen, 1, SEEN_SIDE, da * TILE / COARSE, db * TILE / COARSE, &nothing);
    slide(g->index->stale, 1, TILES, da, db, &nothing);
    slide(g->index->spare, sizeof(float), TILES, da, db, &nothing);
}
