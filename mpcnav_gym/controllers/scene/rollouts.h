/* Simulates and scores blocks of LANES motion primitives. rollouts.py defines the sizes and the
 * kernels, and does the same in Python. Positions are relative to the robot's, to suit floats. */
#include <string.h>

typedef struct { double x, y, resolution, rows, columns; } Grid;

typedef float Lanes[LANES];

/* result = the bilinear value and its gradient; null values stand for zero everywhere */
static void sample(const double *values, const Grid *raster, const Lanes *restrict point,
                   Lanes *restrict result) {
    if (!values) return;
    const int columns = raster->columns;
    const float x0 = raster->x, y0 = raster->y, scale = 1 / raster->resolution;
    const float last_x = raster->rows - 1.001, last_y = columns - 1.001;
    EACH_LANE {
        float x = (point[0][lane] - x0) * scale, y = (point[1][lane] - y0) * scale;
        x = x > 0 ? x : 0, y = y > 0 ? y : 0; /* NaN too becomes 0. */
        x = x < last_x ? x : last_x, y = y < last_y ? y : last_y;
        const int i = x, j = y, at = i * columns + j;
        const float a = x - i, b = y - j, corner = values[at];
        const float across = (float)values[at + columns] - corner;
        const float along = (float)values[at + 1] - corner;
        const float twist = (float)values[at + columns + 1] - corner - across - along;
        result[0][lane] = corner + a * across + b * (along + a * twist);
        result[1][lane] = (across + b * twist) * scale;
        result[2][lane] = (along + a * twist) * scale;
    }
}

/* Without primitives, `points` holds given trajectories, which are only scored.
 * With `staged`, a block has a primitive for each stage. */
MPCNAV_EXPORT
void run(int blocks, int stages, int staged, const Lanes *primitives, const float *common,
         const float *rows, const unsigned long long *addresses, const Grid *grids, Lanes *points,
         Lanes *costs) {
    const double *rasters[] = {(const double *)addresses[0], (const double *)addresses[1]};
    static const Lanes nothing[PRIMITIVE];
    for (int block = 0; block < blocks; block++) {
        Lanes places[SAMPLES][2], samples[SAMPLES][3] = {0}, following[STATES], cost, before, after;
        EACH_LANE costs[block][lane] = 0, before[lane] = 1;
        for (int k = 0; k < stages; k++) {
            const int which = staged ? block * stages + k : block;
            const Lanes *primitive = primitives ? primitives + which * PRIMITIVE : nothing;
            Lanes *state = points + (block * stages + k) * (STATES + INPUTS);
            Lanes *action = state + STATES;
            const float *row = rows + k * ROW;
            if (primitives && k == 0) {
                for (int i = 0; i < STATES; i++) EACH_LANE state[i][lane] = common[i];
            } else if (primitives) {
                memcpy(state, following, sizeof following);
            }
            if (rasters[0] || rasters[1]) {
                locate(*state, *primitive, **places);
                for (int i = 0; i < SAMPLES; i++)
                    sample(rasters[i >= 2], grids + (i >= 2), places[i], samples[i]);
            }
            if (primitives) move(*state, *primitive, **samples, common, row, *following, *action);
            score(*state, *action, **samples, common, row, before, cost, after);
            EACH_LANE costs[block][lane] += cost[lane], before[lane] = after[lane];
        }
    }
}
