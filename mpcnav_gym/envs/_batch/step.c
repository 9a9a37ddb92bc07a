/* Steps and observes a batch of envs. The robot's equations and the rules come from CasADi.
   Tests hold all this to what single envs do. */
#include "batch.h"
#include "contact.h"
#include "discs.h"
#include "scatter.h"

static inline void copy(double *restrict to, const double *restrict from, int64_t size) {
    memcpy(to, from, size * sizeof(double));
}

/* Return the outcome, the way that is left, the reward and its terms. */
static inline const double *verdict(const Env *env) {
    const Episode *episode = env->episode;
    double standing[] = {episode->clearance, (double)episode->steps, episode->way};
    const double *arguments[] = {env->robot, standing};
    double *results = env->batch->results;
    env->batch->judge(arguments, &results, 0, env->batch->work, 0);
    return results;
}

static inline void judge(const Env *env) {
    const Batch *b = env->batch;
    const double *found = verdict(env);
    env->episode->outcome = (int64_t)found[0], env->episode->way = found[1];
    for (int k = 0; k <= b->terms; k++) b->rewards[k * b->count + env->index] = found[2 + k];
}

static inline void observe_robot(const Env *env) {
    const Batch *b = env->batch;
    int64_t index = env->index, actions = b->history * b->inputs;
    double *goals = b->own + b->count * b->states, *times = goals + b->count * b->goal_size;
    copy(b->own + index * b->states, env->robot + b->state_at, b->states);
    copy(goals + index * b->goal_size, env->robot + b->body_at - b->goal_size, b->goal_size);
    times[index] = env->episode->steps * b->dt;
    copy(times + b->count + index * actions, env->robot, actions);
}

/* Write an env's rows of the observation, once it is arranged. */
static inline void observe(const Env *env) {
    const Batch *b = env->batch;
    observe_robot(env);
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

static void arrange_anew(const Env *env) {
    for (int k = 0; k < env->episode->discs; k++) env->order[k] = k;
    for (int k = env->episode->discs; k < env->stride; k++) DISC(env, RADIUS, k) = -INFINITY;
    arrange(env);
}

/* Start an episode whose robot and discs are written. Like all that follow, this observes too. */
MPCNAV_EXPORT void batch_begin(const Batch *b, int64_t index) {
    Env env = env_at(b, index);
    env.pose->cosine = cos(env.pose->heading), env.pose->sine = sin(env.pose->heading);
    arrange_anew(&env);
    env.episode->least = env.episode->clearance = clearance_now(&env);
    env.episode->way = verdict(&env)[1];
    observe(&env);
}

/* Draw a seed's episode and start it. Return 0 if there was no room for the discs. */
MPCNAV_EXPORT int batch_draw(const Batch *b, int64_t index, uint64_t seed) {
    Env env = env_at(b, index);
    *env.episode = (Episode){.drawn_sides = b->draws_sides, .next_turn = INFINITY};
    copy(env.robot, b->start, b->width);
    int placed = scatter_discs(&env, seed);
    batch_begin(b, index);
    return placed;
}

static inline void move_robot(const Env *env) {
    const Batch *b = env->batch;
    memmove(env->robot + b->inputs, env->robot, b->history * b->inputs * sizeof(double));
    copy(env->robot, b->actions + env->index * b->inputs, b->inputs);
    const double *row = env->robot;
    double *body = b->results;
    b->move(&row, &body, 0, b->work, 0);
    copy(env->robot + b->body_at, body, b->width - b->body_at);
}

/* Move the live envs on by a period. In a delegated one only the robot moves. */
MPCNAV_EXPORT void batch_step(const Batch *b) {
    for (int64_t index = 0; index < b->count; index++) {
        if (!b->live[index]) {
            for (int k = 0; k <= b->terms; k++) b->rewards[k * b->count + index] = 0;
            continue;
        }
        Env env = env_at(b, index);
        Episode *episode = env.episode;
        Pose before = *env.pose;
        move_robot(&env);
        double start = episode->steps * b->dt, end = ++episode->steps * b->dt;
        if (episode->delegated) continue;
        if (episode->next_turn <= end) turn_discs(&env, end, before.center);
        arrange(&env);
        double now = clearance_now(&env), least = sweep(&env, &before, start, end, now);
        episode->least = lesser(episode->least, least);
        episode->clearance = least <= 0 ? least : now;
        judge(&env);
        observe(&env);
    }
}

/* End a delegated env's step, once its discs and its clearance are written. */
MPCNAV_EXPORT void batch_finish(const Batch *b, int64_t index) {
    Env env = env_at(b, index);
    arrange_anew(&env);
    judge(&env);
    observe(&env);
}

MPCNAV_EXPORT void batch_observe(const Batch *b) {
    for (int64_t index = 0; index < b->count; index++) {
        Env env = env_at(b, index);
        arrange(&env);
        observe(&env);
    }
}
