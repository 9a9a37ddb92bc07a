/* Steps and observes a batch of envs. The robot's equations and the rules come from CasADi.
   Tests check the results against single envs. */
#include "batch.h"
#include "contact.h"
#include "discs.h"
#include "scatter.h"

/* Write an env's rows of the obstacles' entries, once it is arranged. */
static inline void observe_discs(const Env *env) {
    const Batch *b = env->batch;
    int64_t slots = b->slots, cells = b->count * slots, first = env->index * slots;
    double *restrict mask = b->seen + first, *restrict ids = mask + cells;
    double *restrict positions = b->seen + 2 * cells + D * first;
    double *restrict velocities = positions + D * cells, *restrict axes = velocities + D * cells;
    double *restrict turned = b->seen + (2 + 3 * D) * cells + ORIENTATION * first;
    const int32_t *order = env->order;
    int64_t count = env->episode->discs < slots ? env->episode->discs : slots;
    while (count > 0 && env->gaps[order[count - 1]] > b->range) count--;
    for (int64_t slot = 0; slot < count; slot++) {
        int k = order[slot];
        for (int i = 0; i < D; i++) {
            positions[D * slot + i] = POSITION(env, i, k);
            velocities[D * slot + i] = DISC(env, VELOCITY + i, k);
            axes[D * slot + i] = DISC(env, RADIUS, k);
        }
    }
    for (int64_t slot = 0; slot < count; slot++) mask[slot] = 1, ids[slot] = order[slot];
    for (int64_t slot = count; slot < slots; slot++) mask[slot] = ids[slot] = 0;
    for (int64_t i = D * count; i < D * slots; i++) positions[i] = velocities[i] = axes[i] = 0;
    memset(turned, 0, ORIENTATION * slots * sizeof(double));
    for (int64_t slot = 0; env->episode->delegated && slot < count; slot++) {
        ids[slot] = DISC(env, ID, order[slot]);
        for (int i = 0; i < ORIENTATION; i++)
            turned[ORIENTATION * slot + i] = DISC(env, TURNED + i, order[slot]);
    }
}

static void arrange_from_scratch(const Env *env) {
    for (int k = 0; k < env->episode->discs; k++) env->order[k] = k;
    for (int k = env->episode->discs; k < env->capacity; k++) DISC(env, RADIUS, k) = -INFINITY;
    arrange(env);
}

/* Start an episode whose column and discs are written, and observe its discs. */
MPCNAV_EXPORT void batch_begin(const Batch *b, int64_t index) {
    Env env = env_at(b, index);
    OWN(&env, COSINE) = cos(env.pose.heading), OWN(&env, SINE) = sin(env.pose.heading);
    arrange_from_scratch(&env);
    OWN(&env, MIN_CLEARANCE) = OWN(&env, CLEARANCE) = clearance_now(&env);
    b->measure(b->table + index - index % LANES, b->stride, 1);
    observe_discs(&env);
}

/* Draw a seed's episode and start it. Return 0 if there was no room for the discs. */
MPCNAV_EXPORT int batch_draw(const Batch *b, int64_t index, uint64_t seed) {
    Env env = env_at(b, index);
    *env.episode = (Episode){.drawn_sides = b->draws_sides, .next_turn = INFINITY};
    for (int row = 0; row < b->height; row++) OWN(&env, row) = b->start[row];
    int placed = scatter_discs(&env, seed);
    batch_begin(b, index);
    return placed;
}

static void run_block(const Batch *b, Generated function, int64_t first) {
    int64_t envs = b->count - first < BLOCK ? b->count - first : BLOCK;
    function(b->table + first, b->stride, (envs + LANES - 1) / LANES);
}

/* Move the discs to the end of the robot's step, and update the clearances. */
static inline void advance_discs(const Env *env, const Pose *before) {
    double dt = env->batch->dt, start = (OWN(env, STEPS) - 1) * dt, end = OWN(env, STEPS) * dt;
    if (env->episode->next_turn <= end) turn_discs(env, end, before->center);
    arrange(env);
    double now = clearance_now(env), least = sweep(env, before, start, end, now);
    OWN(env, MIN_CLEARANCE) = lesser(OWN(env, MIN_CLEARANCE), least);
    OWN(env, CLEARANCE) = least <= 0 ? least : now;
}

/* Take one time step, and observe the discs. In a delegated env only the robot moves. */
MPCNAV_EXPORT void batch_step(const Batch *b) {
    for (int64_t first = 0; first < b->count; first += BLOCK) {
        Pose before[BLOCK];
        int64_t end = first + BLOCK < b->count ? first + BLOCK : b->count;
        for (int64_t index = first; index < end; index++) before[index - first] = pose_at(b, index);
        run_block(b, b->move, first);
        for (int64_t index = first; index < end; index++) {
            if (b->episodes[index].delegated) continue;
            Env env = env_at(b, index);
            /* The discs of all envs do not fit in the nearer caches. */
            const double *next = env.discs + DISC_ROWS * env.capacity;
            for (int64_t i = 0; i < ID * env.capacity; i += 8) __builtin_prefetch(next + i);
            advance_discs(&env, before + index - first);
            observe_discs(&env);
        }
    }
}

MPCNAV_EXPORT void batch_evaluate(const Batch *b) {
    for (int64_t first = 0; first < b->count; first += BLOCK) run_block(b, b->evaluate, first);
}

/* Observe the discs of the envs before `end`. A delegated env's may have been replaced. */
MPCNAV_EXPORT void batch_observe(const Batch *b, int64_t first, int64_t end) {
    for (int64_t index = first; index < end; index++) {
        Env env = env_at(b, index);
        if (env.episode->delegated) arrange_from_scratch(&env);
        else arrange(&env);
        observe_discs(&env);
    }
}
