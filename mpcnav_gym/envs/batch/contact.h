/* Finds clearances as ContactMonitor does, between discs and a box or round footprint. */

#define TAU 6.283185307179586
#define GOLDEN 0.6180339887498949

/* The robot's motion during one step, relative to one disc. */
typedef struct {
    const Env *env;
    const Pose *before;
    double start, duration, turn;
    int disc;
} Encounter;

static double from_disc(const Batch *b, const double *offset, double radius, double c, double s) {
    if (!b->is_box) return length(offset) - radius - b->radius;
    double x = fabs(c * offset[0] + s * offset[1]) - b->half_length;
    double y = fabs(c * offset[1] - s * offset[0]) - b->half_width;
    return (x > 0 && y > 0 ? sqrt(x * x + y * y) : greater(x, y)) - radius;
}

static double from_floor(const Batch *b, const Pose *pose) {
    return pose->center[D - 1] - b->radius - b->floor;
}

static inline double clearance_now(const Env *env) {
    const Batch *b = env->batch;
    const Pose *pose = &env->pose;
    double least = from_floor(b, pose), c = OWN(env, COSINE), s = OWN(env, SINE);
    for (int slot = 0; slot < env->episode->discs; slot++) {
        int k = env->order[slot];
        if (env->gaps[k] - b->radius >= least) break;
        double offset[D];
        for (int i = 0; i < D; i++) offset[i] = POSITION(env, i, k) - pose->center[i];
        least = lesser(least, from_disc(b, offset, DISC(env, RADIUS, k), c, s));
    }
    return least;
}

/* The clearance after a share of the step, on the parabola that ends with the last velocity. */
static double along(const Encounter *p, double share) {
    const Env *env = p->env;
    const Course *course = env->courses + p->disc;
    double time = p->start + share * p->duration, left = 1 - share, offset[D];
    int is_old = time < course->turned_at;
    for (int i = 0; i < D; i++) {
        double a = p->before->center[i], b = env->pose.center[i], v = env->pose.velocity[i];
        double center = b - left * p->duration * v + left * left * (a - b + p->duration * v);
        double anchor = is_old ? course->old_anchor[i] : DISC(env, ANCHOR + i, p->disc);
        double velocity = is_old ? course->old_velocity[i] : DISC(env, VELOCITY + i, p->disc);
        offset[i] = anchor + time * velocity - center;
    }
    double heading = p->before->heading + share * p->turn;
    return from_disc(env->batch, offset, DISC(env, RADIUS, p->disc), cos(heading), sin(heading));
}

/* The least of `along`, whose slope is at most `travel`. It is exact only below `threshold`. */
static double minimum(const Encounter *p, double first, double travel, double threshold) {
    const Batch *b = p->env->batch;
    int count = (int)greater(lesser(ceil(travel / b->sample_spacing), 200), 1), best = 0;
    double least = first;
    for (int k = 1; k <= count; k++) {
        double value = along(p, (double)k / count);
        if (value < least) least = value, best = k;
    }
    if (least - travel / (2 * count) >= threshold || travel < b->precision) return least;
    double nudge = b->precision / travel;
    if ((best == 0 || best == count) && along(p, best ? 1 - nudge : nudge) >= least) return least;
    double low = greater(best - 1, 0) / count, high = lesser(best + 1, count) / count;
    double inner = low + GOLDEN * (high - low), value = along(p, inner);
    while (fabs(high - low) > nudge) {
        double probe = high - GOLDEN * (high - low), probed = along(p, probe);
        if (probed < value) high = inner, inner = probe, value = probed;
        else low = high, high = probe;
    }
    return lesser(least, value);
}

/* The least clearance within a step that ends with `least`. It is exact only if it is a new minimum. */
static inline double sweep(const Env *env, const Pose *before, double start, double end,
                           double least) {
    const Batch *b = env->batch;
    const Episode *episode = env->episode;
    const Pose *after = &env->pose;
    double duration = end - start, turn = after->heading - before->heading, outset[D];
    if (fabs(turn) > TAU / 2) turn = remainder(turn, TAU);
    for (int i = 0; i < D; i++)
        outset[i] = 2 * (after->center[i] - before->center[i]) - duration * after->velocity[i];
    double path = greater(length(outset), duration * length(after->velocity));
    double travel = path + b->swing * fabs(turn) + episode->speed * duration;
    int may_dip = travel * travel > 8 * b->tolerance * least;
    double threshold = may_dip ? greater(lesser(OWN(env, MIN_CLEARANCE), least), 0) : 0;
    if (least <= 0 || (OWN(env, CLEARANCE) + least - travel) / 2 > threshold) return least;
    if (from_floor(b, before) - path < threshold) {
        double rise = duration * after->velocity[D - 1];
        double bend = before->center[D - 1] - after->center[D - 1] + rise;
        if (0 < rise && rise < 2 * bend)
            least = lesser(least, from_floor(b, after) - rise * rise / (4 * bend));
    }
    for (int k = 0; k < episode->discs; k++) {
        if (env->gaps[env->order[k]] - b->radius - 2 * travel >= threshold) break;
        Encounter encounter = {env, before, start, duration, turn, env->order[k]};
        double first = along(&encounter, 0);
        if (first - travel < threshold)
            least = lesser(least, minimum(&encounter, first, travel, threshold));
    }
    return least;
}
