/* Draws what `scattered` does from an episode's layout stream. That is NumPy's default generator,
   whose output for a seed is fixed: O'Neill's PCG64 (XSL-RR), seeded through a SeedSequence. */

typedef struct {
    uint64_t high, low;
} Wide;

typedef struct {
    Wide state, increment;
} Stream;

static Wide wide_sum(Wide a, Wide b) {
    uint64_t low = a.low + b.low;
    return (Wide){a.high + b.high + (low < a.low), low};
}

/* In halves, since not every platform has 128-bit integers. */
static Wide wide_product(Wide a, Wide b) {
    uint64_t a0 = (uint32_t)a.low, a1 = a.low >> 32, b0 = (uint32_t)b.low, b1 = b.low >> 32;
    uint64_t middle = a1 * b0 + (a0 * b0 >> 32), other = a0 * b1 + (uint32_t)middle;
    uint64_t carried = a1 * b1 + (middle >> 32) + (other >> 32);
    return (Wide){carried + a.high * b.low + a.low * b.high, a.low * b.low};
}

/* Return the next number in [0, 1). */
static double uniform(Stream *stream) {
    const Wide multiplier = {2549297995355413924u, 4865540595714422341u};
    Wide state = wide_sum(wide_product(stream->state, multiplier), stream->increment);
    stream->state = state;
    uint64_t folded = state.high ^ state.low, turn = state.high >> 58;
    return (double)((folded >> turn | folded << (-turn & 63)) >> 11) * 0x1p-53;
}

static uint32_t hashed(uint32_t value, uint32_t *key, uint32_t factor) {
    value ^= *key;
    value *= *key *= factor;
    return value ^ value >> 16;
}

static Stream layout_stream(uint64_t seed) {
    /* The pool takes in the seed, then itself, then the stream's number, which is 0. */
    uint32_t pool[5] = {(uint32_t)seed, (uint32_t)(seed >> 32), 0, 0, 0}, key = 0x43b0d7e5;
    for (int i = 0; i < 4; i++) pool[i] = hashed(pool[i], &key, 0x931e8875);
    for (int source = 0; source < 5; source++)
        for (int i = 0; i < 4; i++) {
            if (i == source) continue;
            uint32_t other = hashed(pool[source], &key, 0x931e8875);
            uint32_t mixed = 0xca01f9dd * pool[i] - 0x4973f715 * other;
            pool[i] = mixed ^ mixed >> 16;
        }
    uint64_t words[4] = {0};
    key = 0x8b51f9dd;
    for (int i = 0; i < 8; i++)
        words[i / 2] |= (uint64_t)hashed(pool[i % 4], &key, 0x58f38ded) << 32 * (i % 2);
    Wide increment = {words[2] << 1 | words[3] >> 63, words[3] << 1 | 1};
    Stream stream = {wide_sum(increment, (Wide){words[0], words[1]}), increment};
    uniform(&stream);
    return stream;
}

static inline int within(double x, double y, double distance) {
    return sqrt(x * x + y * y) < distance;
}

static int is_clear(const Env *env, const Scatter *scatter, double x, double y, double radius) {
    const double *point = scatter->keep_out, *xs = &DISC(env, ANCHOR, 0);
    const double *ys = &DISC(env, ANCHOR + 1, 0), *radii = &DISC(env, RADIUS, 0);
    int hits = 0;
    for (int k = 0; k < scatter->keep_outs; k++, point += 3)
        hits += within(x - point[0], y - point[1], radius + point[2]);
    for (int k = 0; k < env->episode->discs; k++)
        hits += within(x - xs[k], y - ys[k], radius + radii[k]);
    return !hits;
}

/* Add the group with this number at the first place that is clear. Return 0 if there is none. */
static int add_group(const Env *env, const Scatter *scatter, double number, Stream *stream) {
    const Batch *b = env->batch;
    Episode *episode = env->episode;
    int first = episode->discs, end = first + scatter->group_size;
    double rows[5][LANES], period = scatter->period;
    for (int k = first; k < end; k++) {
        for (int lane = 0; lane < LANES; lane++)
            rows[0][lane] = number, rows[1][lane] = scatter->members[k - first];
        scatter->shape(*rows, LANES, 1);
        env->courses[k] = (Course){period, period, scatter->cosine, scatter->sine, first};
        DISC(env, RADIUS, k) = *rows[0];
        for (int i = 0; i < 2; i++) DISC(env, VELOCITY + i, k) = *rows[1 + i];
        /* The position holds the offset until the group is placed. */
        for (int i = 0; i < 2; i++) POSITION(env, i, k) = *rows[3 + i];
    }
    const double radius = *rows[0], velocity[D] = {*rows[1], *rows[2]};
    for (int attempt = 0; attempt < b->attempts; attempt++) {
        double x = b->xmin + uniform(stream) * (b->xmax - b->xmin);
        double y = b->ymin + uniform(stream) * (b->ymax - b->ymin);
        int k = first;
        for (; k < end; k++) {
            DISC(env, ANCHOR, k) = x + POSITION(env, 0, k);
            DISC(env, ANCHOR + 1, k) = y + POSITION(env, 1, k);
            if (!is_clear(env, scatter, DISC(env, ANCHOR, k), DISC(env, ANCHOR + 1, k), radius))
                break;
        }
        if (k < end) continue;
        episode->discs = end;
        episode->speed = greater(episode->speed, length(velocity));
        episode->next_turn = lesser(episode->next_turn, period);
        return 1;
    }
    return 0;
}

/* Fill an empty episode, and return 0 if there was no room. */
static int scatter_discs(const Env *env, uint64_t seed) {
    const Batch *b = env->batch;
    Stream stream = layout_stream(seed);
    double *numbers = env->gaps;
    for (const Scatter *each = b->scatters; each < b->scatters + b->scatter_count; each++) {
        for (int group = 0; group < each->groups; group++)
            numbers[group] = each->low + (each->high - each->low) * uniform(&stream);
        for (int group = 0; group < each->groups; group++)
            if (!add_group(env, each, numbers[group], &stream)) return 0;
    }
    return 1;
}
