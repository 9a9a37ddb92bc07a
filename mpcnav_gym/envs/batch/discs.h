/* Moves an env's discs as a Drift does, and sorts them by their distance from the robot. */

/* Turn the discs that are due by `end`, each group toward the robot or to its drawn side. */
static void turn_discs(const Env *env, double end, const double *robot) {
    int count = env->episode->discs;
    Course *courses = env->courses;
    for (int k = 0; k < count; k++) courses[k].votes = 0;
    for (int k = 0; k < count; k++) {
        double time = courses[k].due <= end ? courses[k].due : 0;
        double vx = DISC(env, VELOCITY, k), vy = DISC(env, VELOCITY + 1, k);
        double x = robot[0] - (DISC(env, ANCHOR, k) + time * vx);
        double y = robot[1] - (DISC(env, ANCHOR + 1, k) + time * vy);
        double leftward = env->episode->drawn_sides ? courses[k].side : vx * y - vy * x;
        courses[(int)courses[k].group].votes += leftward;
    }
    env->episode->next_turn = INFINITY;
    for (int k = 0; k < count; k++) {
        Course *course = courses + k;
        if (course->due <= end) {
            double *old = course->old_velocity, time = course->turned_at = course->due;
            double sine = courses[(int)course->group].votes >= 0 ? course->sine : -course->sine;
            for (int i = 0; i < D; i++) {
                course->old_anchor[i] = DISC(env, ANCHOR + i, k);
                old[i] = DISC(env, VELOCITY + i, k);
            }
            DISC(env, VELOCITY, k) = course->cosine * old[0] - sine * old[1];
            DISC(env, VELOCITY + 1, k) = sine * old[0] + course->cosine * old[1];
            for (int i = 0; i < D; i++) {
                double position = course->old_anchor[i] + time * old[i];
                DISC(env, ANCHOR + i, k) = position - time * DISC(env, VELOCITY + i, k);
            }
            course->due += course->period;
        }
        env->episode->next_turn = lesser(env->episode->next_turn, course->due);
    }
}

static inline void place(int64_t stride, const double *restrict discs, double time,
                         const double *restrict center, double *restrict placed) {
    for (int64_t first = 0; first < stride; first += LANES) {
#pragma omp simd
        for (int lane = 0; lane < LANES; lane++) {
            int64_t k = first + lane;
            double sum = 0;
            for (int i = 0; i < D; i++) {
                double velocity = discs[(VELOCITY + i) * stride + k];
                double at = discs[(ANCHOR + i) * stride + k] + time * velocity;
                placed[i * stride + k] = at;
                sum += (at - center[i]) * (at - center[i]);
            }
            placed[D * stride + k] = sqrt(sum) - discs[RADIUS * stride + k];
        }
    }
}

/* Find the positions, the gaps and their order. The last order is nearly right already. */
static inline void arrange(const Env *env) {
    const Episode *episode = env->episode;
    double time = episode->delegated ? 0 : OWN(env, STEPS) * env->batch->dt;
    place(env->capacity, env->discs, time, env->pose.center, env->positions);
    const double *gaps = env->gaps;
    int32_t *order = env->order;
    double farthest = -INFINITY;
    for (int k = 0, count = episode->discs; k < count; k++) {
        int32_t own = order[k], at = k;
        double gap = gaps[own];
        if (gap > farthest) {
            farthest = gap;
            continue;
        }
        for (; at > 0 && gap <= gaps[order[at - 1]]; at--) {
            if (gap == gaps[order[at - 1]] && own > order[at - 1]) break;
            order[at] = order[at - 1];
        }
        order[at] = own;
    }
}
