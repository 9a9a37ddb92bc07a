/* A* from the goal toward the start, with the 16 moves and the weights of grid_search.py.
 *
 * The queue is a ring of buckets, each a circular list. Within a bucket nodes come in no order, so
 * a node whose cost falls after its visit is queued again, and the costs stay exact. */

enum { MOVES = 16, BUCKETS = 256, BUCKETS_PER_SPACING = 8, VISIT_WORK = 40 };
enum { UNFINISHED, FOUND, NO_PATH, BOX_TOO_SMALL };

typedef struct {
    int next, previous; /* both are 0, a node of the rim, outside the queue */
} Link;

typedef struct {
    Field field;
    Lattice lattice;
    double start[2], goal[2];
    long long sides; /* bits for low x, high x, low y and high y: the world extends beyond it */
    double slack;    /* paths that cost up to this much more than the best are found too, in m */
    float *costs;    /* to the goal */
    Link *links;     /* of the nodes, followed by the buckets' heads */
    long long prepared, bucket;
    double best;
    long long entry;      /* the node at which the best path begins */
    long long visited[4]; /* the least and the greatest row, then column */
    Entries exits;        /* those of the start */
} Search;

/* Four straight moves, four diagonal ones, and a knight's eight. */
static const int MOVE_I[MOVES] = {1, 0, -1, 0, 1, -1, -1, 1, 2, 1, -1, -2, -2, -1, 1, 2};
static const int MOVE_J[MOVES] = {0, 1, 0, -1, 1, 1, -1, -1, 1, 2, 2, 1, -1, -2, -2, -1};

/* A move costs its length times the mean weight of the nodes that it touches. */
static inline void cost_moves(const float *here, int columns, float spacing, float *steps) {
    const float straight = spacing / 2, diagonal = 1.41421356f * straight;
    const float knight = 2.23606798f * spacing / 4;
    _Pragma("GCC unroll 16") FOR(m, MOVES) {
        const int move = MOVE_I[m] * columns + MOVE_J[m];
        const int first = MOVE_I[m] / 2 * columns + MOVE_J[m] / 2;
        const float ends = here[0] + here[move];
        if (m < 8) steps[m] = ends * (m < 4 ? straight : diagonal);
        else steps[m] = (ends + here[first] + here[move - first]) * knight;
    }
}

/* The length of the shortest sequence of moves over (i, j) nodes, in spacings. */
static inline float least_length(float i, float j) {
    i = fabsf(i), j = fabsf(j);
    const float a = i > j ? i : j, b = i > j ? j : i;
    const float flat = a + 0.23606798f * b, steep = 0.82185442f * a + 0.59235915f * b;
    return flat > steep ? flat : steep;
}

/* `ahead` is how many buckets after the current one the node belongs. */
static inline void enqueue(Link *links, int heads, int bucket, int node, float ahead) {
    const int later = ahead > 0 ? (ahead < BUCKETS - 1 ? ahead : BUCKETS - 1) : 0;
    const int head = heads + ((bucket + later) & (BUCKETS - 1));
    const Link old = links[node];
    links[old.previous].next = old.next, links[old.next].previous = old.previous;
    const int last = links[head].previous;
    links[node] = (Link){head, last};
    links[last].next = links[head].previous = node;
}

static int begin(Search *s) {
    const Grid g = s->lattice.grid;
    const int heads = g.rows * g.columns;
    Entries roots;
    if (measure(&s->field, s->goal[0], s->goal[1], FAR).distance <= 0) return NO_PATH;
    find_entries(&s->lattice, &s->field, s->goal, &roots);
    find_entries(&s->lattice, &s->field, s->start, &s->exits);
    if (disconnected(&s->lattice, &roots, &s->exits)) return NO_PATH;
    FOR(k, BUCKETS) s->links[heads + k] = (Link){heads + k, heads + k};
    const double apart = norm(s->goal[0] - s->start[0], s->goal[1] - s->start[1]);
    s->bucket = apart / g.spacing * BUCKETS_PER_SPACING, s->best = INFINITY;
    s->visited[0] = s->visited[2] = heads, s->visited[1] = s->visited[3] = 0;
    FOR(k, roots.count) {
        const int node = roots.nodes[k];
        s->costs[node] = roots.lengths[k] * s->lattice.weights[node];
        enqueue(s->links, heads, s->bucket, node, 0);
    }
    return UNFINISHED;
}

static void note_exit(Search *s, int node) {
    FOR(k, s->exits.count) if (s->exits.nodes[k] == node) {
        const double total = s->costs[node] + s->lattice.weights[node] * s->exits.lengths[k];
        if (total < s->best) s->best = total, s->entry = node;
    }
}

static int visit_nodes(Search *s) {
    const Grid g = s->lattice.grid;
    const int rows = g.rows, columns = g.columns, heads = rows * columns;
    const float start_i = (s->start[0] - g.x) / g.spacing;
    const float start_j = (s->start[1] - g.y) / g.spacing;
    const float spacing = g.spacing, per_metre = BUCKETS_PER_SPACING / g.spacing;
    float *restrict costs = s->costs, near = 0;
    Link *restrict links = s->links;
    int moves[MOVES];
    FOR(m, MOVES) moves[m] = MOVE_I[m] * columns + MOVE_J[m];
    FOR(k, s->exits.count) near = larger(near, 1.1 * s->exits.lengths[k] / spacing + 1);

    for (int empty = 0; s->field.work > 0;) {
        const int bucket = s->bucket, head = heads + (bucket & (BUCKETS - 1));
        const int node = links[head].next;
        if (node == head) {
            if (++s->bucket >= (s->best + s->slack) * per_metre) return FOUND;
            if (++empty == BUCKETS) return s->best < INFINITY ? FOUND : NO_PATH;
            continue;
        }
        const int i = node / columns, j = node % columns;
        const int edges = (i == RIM) | (i == rows - 1 - RIM) << 1 | (j == RIM) << 2 |
                          (j == columns - 1 - RIM) << 3;
        /* Until the start is reached, a better path might lead on from the box's edge. */
        if (edges & s->sides && s->best == INFINITY) return BOX_TOO_SMALL;
        empty = 0, s->field.work -= VISIT_WORK;
        links[head].next = links[node].next, links[links[node].next].previous = head;
        links[node] = (Link){0, 0};
        s->visited[0] = i < s->visited[0] ? i : s->visited[0];
        s->visited[1] = i > s->visited[1] ? i : s->visited[1];
        s->visited[2] = j < s->visited[2] ? j : s->visited[2];
        s->visited[3] = j > s->visited[3] ? j : s->visited[3];
        const float to_i = i - start_i, to_j = j - start_j, cost = costs[node];
        if (least_length(to_i, to_j) <= near) note_exit(s, node);

        /* Finding the better moves without a branch for each halves the time. */
        float steps[MOVES];
        int better[MOVES + 1], count = 0;
        cost_moves(s->lattice.weights + node, columns, spacing, steps);
        _Pragma("GCC unroll 16") FOR(m, MOVES) {
            better[count] = m;
            count += (cost + steps[m]) * 1.00001f < costs[node + moves[m]];
        }
        FOR(k, count) {
            const int m = better[k], there = node + moves[m];
            const float rest = least_length(to_i + MOVE_I[m], to_j + MOVE_J[m]);
            const float total = (costs[there] = cost + steps[m]) * per_metre;
            enqueue(links, heads, bucket, there, total + rest * BUCKETS_PER_SPACING - bucket);
        }
    }
    return UNFINISHED;
}

/* Go on with loading the rows, stamping the obstacles and searching, until the work is used up. */
MPCNAV_EXPORT
int search(Search *s) {
    const int rows = s->lattice.grid.rows, columns = s->lattice.grid.columns;
    for (; s->prepared <= rows + s->field.count; s->prepared++) {
        if (s->field.work <= 0) return UNFINISHED;
        const int task = s->prepared;
        if (task < rows) {
            load_row(&s->lattice, &s->field, task);
            FOR(j, columns) s->costs[task * columns + j] = INFINITY;
            FOR(j, columns) s->links[task * columns + j] = (Link){0, 0};
            s->field.work -= LOAD_WORK * columns;
        } else if (task < rows + s->field.count) {
            stamp(&s->lattice, &s->field, s->field.ellipses[task - rows], s->costs);
        } else {
            FOR(j, columns) s->costs[j] = INFINITY; /* This row was the stamps' scratch. */
            if (begin(s) == NO_PATH) return NO_PATH;
        }
    }
    return visit_nodes(s);
}

/* Write the corners (n, 2) of the path that was found, from the start to the goal, and return n. */
MPCNAV_EXPORT
int trace(Search *s, double *corners, int capacity) {
    const Grid g = s->lattice.grid;
    const double apart = norm(s->goal[0] - s->start[0], s->goal[1] - s->start[1]);
    const double clearance = measure(&s->field, s->start[0], s->start[1], FAR).distance +
                        measure(&s->field, s->goal[0], s->goal[1], FAR).distance;
    int count = 1, node = apart <= smaller(4 * g.spacing, clearance) ? 0 : s->entry;
    for (; node && count < capacity - 1; count++) {
        corners[2 * count] = g.x + node / g.columns * g.spacing;
        corners[2 * count + 1] = g.y + node % g.columns * g.spacing;
        float steps[MOVES], least = s->costs[node] * 1.00002f;
        cost_moves(s->lattice.weights + node, g.columns, g.spacing, steps);
        int next = 0;
        FOR(m, MOVES) {
            const int there = node + MOVE_I[m] * g.columns + MOVE_J[m];
            const float total = s->costs[there] + steps[m];
            if (total < least) least = total, next = there;
        }
        node = next, s->field.work -= VISIT_WORK;
    }
    FOR(axis, 2) corners[axis] = s->start[axis], corners[2 * count + axis] = s->goal[axis];
    return count + 1;
}
