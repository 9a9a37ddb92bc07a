/* The costs of plans and their gradients, LANES plans at a time. plan_costs.py defines the sizes
 * and the kernels. A plan's `carry` is its state, and the share of later costs that counts. */
#include <string.h>

typedef float Lanes[LANES];

MPCNAV_EXPORT void evaluate(int problems, int blocks, int stages, const float *commons,
                            const float *tables, const Lanes *controls, Lanes *costs,
                            Lanes *gradients) {
    Lanes carry[stages + 1][STATES + 1], later[STATES + 1], earlier[STATES + 1], cost;
    for (long long job = 0; job < (long long)problems * blocks; job++) {
        const float *common = commons + job / blocks * COMMON;
        const float *rows = tables + job / blocks * stages * ROW;
        const Lanes *control = controls + job * stages * CONTROL;
        for (int i = 0; i < STATES; i++) EACH_LANE carry[0][i][lane] = common[i];
        EACH_LANE carry[0][STATES][lane] = 1, costs[job][lane] = 0;
        for (int k = 0; k < stages; k++) {
            forward(*carry[k], control[k * CONTROL], common, rows + k * ROW, *carry[k + 1], cost);
            EACH_LANE costs[job][lane] += cost[lane];
        }
        memset(later, 0, sizeof later);
        for (int k = stages - 1; k >= 0; k--) {
            backward(*carry[k], control[k * CONTROL], common, rows + k * ROW, *later, *earlier,
                     gradients[(job * stages + k) * CONTROL]);
            memcpy(later, earlier, sizeof later);
        }
    }
}
