/* A box of the lattice: each node's weight, or cost per metre, and the nodes that a point links to.
 * It follows world/mapping/lattice.py. */

enum { RIM = 2, MOST_ENTRIES = 256, LOAD_WORK = 2, STAMP_WORK = 3, OVAL_STAMP_WORK = 16 };

typedef struct {
    Grid grid;
    float *weights;            /* infinite at blocked nodes, including the rim */
    Grid map;                  /* has the same spacing; beyond it there are no walls */
    const float *wall_weights; /* on that grid, or null */
    const int *wall_parts;     /* likewise: labels of the connected components */
} Lattice;

typedef struct {
    int count, nodes[MOST_ENTRIES];
    float lengths[MOST_ENTRIES];
} Entries;

static inline int first_node(double place, double origin, double spacing, int count) {
    return clamp(ceil((place - origin) / spacing), RIM, count - RIM);
}

static inline int row_in_map(const Lattice *l, int i) {
    return i + lround((l->grid.x - l->map.x) / l->grid.spacing);
}

static inline int column_in_map(const Lattice *l, int j) {
    return j + lround((l->grid.y - l->map.y) / l->grid.spacing);
}

static inline float weight_of(const Field *f, double clearance) {
    const double depth = larger(1 - (clearance - f->radius) / f->comfort, 0);
    return 1 + f->weight * depth * depth;
}

static int fits_nearby(Field *f, double x, double y);

/* For walls that change, which have no precomputed weights. */
static void weigh_row(const Lattice *l, Field *f, int i, float *row) {
    const Grid g = l->grid;
    const double x = g.x + i * g.spacing, unweighted = f->radius + f->comfort;
    for (int j = RIM; j < g.columns - RIM; j++) {
        const double y = g.y + j * g.spacing, gap = from_walls(f, x, y).distance;
        f->work -= WALL_WORK;
        if (gap >= unweighted) j += (gap - unweighted) / g.spacing;
        else if (gap >= f->radius) row[j] = weight_of(f, gap);
        else if (gap > f->radius - g.spacing / 2 && fits_nearby(f, x, y)) row[j] = 1 + f->weight;
        else row[j] = INFINITY;
    }
}

static void load_row(const Lattice *l, Field *f, int i) {
    const int columns = l->grid.columns, is_rim = i < RIM || i >= l->grid.rows - RIM;
    float *row = l->weights + (long long)i * columns;
    FOR(j, columns) row[j] = is_rim ? INFINITY : 1.0f;
    if (is_rim) return;
    const int source = row_in_map(l, i), shift = column_in_map(l, 0);
    if (l->wall_weights && source >= 0 && source < l->map.rows) {
        const float *walls = l->wall_weights + source * l->map.columns;
        const int last = smaller(columns, l->map.columns - shift);
        for (int j = larger(0, -shift); j < last; j++) row[j] = walls[j + shift];
    }
    if (f->walls && !l->wall_weights) weigh_row(l, f, i, row);
    FOR(j, RIM) row[j] = row[columns - 1 - j] = INFINITY;
}

/* The middle of a gap that just fits lies between nodes, so half a spacing away counts too. */
static int fits_nearby(Field *f, double x, double y) {
    const Sample here = measure(f, x, y, f->radius);
    const double lacking = f->radius - here.distance;
    if (lacking <= 0 || lacking > f->spacing / 2) return lacking <= 0;
    return step_away(f, (double[]){x, y}, here, lacking).distance >= f->radius - 1e-3;
}

/* Raise the weights around one obstacle. `gaps` is scratch for a row. */
static void stamp(const Lattice *l, Field *f, Ellipse e, float *restrict gaps) {
    const Grid g = l->grid;
    const double beyond = f->radius + larger(f->comfort, g.spacing);
    const double wide = norm(e.length * e.cos, e.width * e.sin) + beyond;
    const double tall = norm(e.length * e.sin, e.width * e.cos) + beyond;
    const int first = first_node(e.y - tall, g.y, g.spacing, g.columns);
    const int count = first_node(e.y + tall, g.y, g.spacing, g.columns) - first;
    const int last_row = first_node(e.x + wide, g.x, g.spacing, g.rows);
    for (int i = first_node(e.x - wide, g.x, g.spacing, g.rows); i < last_row; i++) {
        const double x = g.x + i * g.spacing, y = g.y + first * g.spacing;
        float *row = l->weights + i * g.columns + first;
        if (e.length == e.width) {
            FOR(j, count) gaps[j] = norm(x - e.x, y + j * g.spacing - e.y) - e.length;
        } else {
            FOR(j, count) gaps[j] = from_ellipse(&e, x, y + j * g.spacing).distance;
        }
        f->work -= count * (e.length == e.width ? STAMP_WORK : OVAL_STAMP_WORK);
        FOR(j, count) {
            const double clearance = gaps[j] - f->radius;
            if (clearance < -g.spacing / 2) {
                row[j] = INFINITY;
            } else if (clearance < 0 || (clearance < g.spacing && row[j] == INFINITY)) {
                row[j] = fits_nearby(f, x, y + j * g.spacing) ? 1 + f->weight : INFINITY;
            } else {
                row[j] = larger(row[j], weight_of(f, gaps[j]));
            }
        }
    }
}

/* The point itself may be nearer to a wall than the radius, or a little inside one. */
static void find_entries(const Lattice *l, Field *f, const double *point, Entries *entries) {
    const Grid g = l->grid;
    double free[2] = {point[0], point[1]};
    Sample own = measure(f, free[0], free[1], FAR);
    for (int step = 0; step < 6 && own.distance < f->radius; step++) {
        double moved[2] = {free[0], free[1]};
        const Sample there = step_away(f, moved, own, larger(-own.distance, f->radius / 4));
        if (there.distance <= own.distance) break;
        free[0] = moved[0], free[1] = moved[1], own = there;
    }
    const double reach = 2 * g.spacing + larger(f->radius - own.distance, 0);
    const int last_row = first_node(free[0] + reach, g.x, g.spacing, g.rows);
    const int last_column = first_node(free[1] + reach, g.y, g.spacing, g.columns);
    const double eased = norm(free[0] - point[0], free[1] - point[1]);
    entries->count = 0;
    for (int i = first_node(free[0] - reach, g.x, g.spacing, g.rows); i < last_row; i++) {
        for (int j = first_node(free[1] - reach, g.y, g.spacing, g.columns); j < last_column; j++) {
            const double x = g.x + i * g.spacing, y = g.y + j * g.spacing;
            const double length = norm(x - free[0], y - free[1]);
            const int node = i * g.columns + j;
            if (length > reach || l->weights[node] == INFINITY) continue;
            /* Two points see each other if their free discs meet. */
            if (length > measure(f, x, y, FAR).distance + own.distance) continue;
            if (entries->count == MOST_ENTRIES) return;
            entries->nodes[entries->count] = node;
            entries->lengths[entries->count++] = length + eased;
        }
    }
}

static int wall_part(const Lattice *l, int node) {
    const int i = clamp(row_in_map(l, node / l->grid.columns), 0, l->map.rows - 1);
    const int j = clamp(column_in_map(l, node % l->grid.columns), 0, l->map.columns - 1);
    return l->wall_parts[i * l->map.columns + j];
}

/* Tell whether the walls alone rule out a path, which saves a search of the whole map. */
static int disconnected(const Lattice *l, const Entries *some, const Entries *others) {
    FOR(a, some->count) FOR(b, others->count) {
        if (!l->wall_parts) return 0;
        const int one = wall_part(l, some->nodes[a]), other = wall_part(l, others->nodes[b]);
        /* An obstacle's stamp may have opened a node that belongs to no part. */
        if (one == other || !one || !other) return 0;
    }
    return 1;
}
