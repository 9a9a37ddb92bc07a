/* The exact distance to many rounded boxes at every node of a grid. */

enum { LEAF = 8 };

typedef struct {
    double x, y, cos, sin, length, width, round; /* length and width are halves */
} Piece;

static inline double from_piece(const Piece *p, double x, double y) {
    const double dx = x - p->x, dy = y - p->y;
    const double u = fabs(p->cos * dx + p->sin * dy) - p->length;
    const double v = fabs(p->cos * dy - p->sin * dx) - p->width;
    return norm(larger(u, 0.0), larger(v, 0.0)) + smaller(larger(u, v), 0.0) - p->round;
}

/* Halve the block of nodes until it is small. The pieces that can be the nearest anywhere in it are
 * swapped to the front, and only those are handed down. */
static void rasterise_block(const Grid *g, Piece *pieces, int count, double *out, int i, int j,
                            int rows, int columns) {
    const double x = g->x + g->spacing * (i + (rows - 1) / 2.0);
    const double y = g->y + g->spacing * (j + (columns - 1) / 2.0);
    double reach = INFINITY;
    FOR(k, count) reach = smaller(reach, from_piece(pieces + k, x, y));
    reach += g->spacing * norm(rows - 1, columns - 1) + 1e-9;
    int kept = 0;
    FOR(k, count) if (from_piece(pieces + k, x, y) <= reach) {
        const Piece near = pieces[k];
        pieces[k] = pieces[kept], pieces[kept++] = near;
    }
    if (rows > LEAF && rows >= columns / 2) {
        rasterise_block(g, pieces, kept, out, i, j, rows / 2, columns);
        rasterise_block(g, pieces, kept, out, i + rows / 2, j, rows - rows / 2, columns);
    } else if (columns > 2 * LEAF) {
        rasterise_block(g, pieces, kept, out, i, j, rows, columns / 2);
        rasterise_block(g, pieces, kept, out, i, j + columns / 2, rows, columns - columns / 2);
    } else FOR(a, rows) {
        double *row = out + (i + a) * g->columns + j;
        const double at = g->x + g->spacing * (i + a), first = g->y + g->spacing * j;
        const double spacing = g->spacing;
        FOR(b, columns) row[b] = INFINITY;
        FOR(k, kept) {
            const Piece piece = pieces[k];
            FOR(b, columns) row[b] = smaller(row[b], from_piece(&piece, at, first + spacing * b));
        }
    }
}

/* The pieces are left in another order. */
MPCNAV_EXPORT
void rasterise(const Grid *grid, Piece *pieces, int count, double *out) {
    rasterise_block(grid, pieces, count, out, 0, 0, grid->rows, grid->columns);
}
