/* SIMD arithmetic on four envs at once, whose results equal the scalar ones to the bit. */
#include <math.h>
#include <stdint.h>

typedef double Lanes __attribute__((vector_size(32), aligned(8), may_alias));
typedef int64_t Mask __attribute__((vector_size(32), aligned(8)));

#define INLINE static inline __attribute__((always_inline))
#define GROUPS 8 /* The most that one call takes, of four envs each. */
#define EACH_GROUP for (int g = 0; g < groups; g++)
#define ROW(row) (((Lanes *)(rows + (row) * stride))[g])
#define ALL(value) ((Lanes){value, value, value, value})
#define ONLY(mask, a) ((Lanes)((Mask)(mask) & (Mask)(a)))
#define EITHER(mask, a, b) ((Lanes)(((Mask)(mask) & (Mask)(a)) | (~(Mask)(mask) & (Mask)(b))))
#define ABS(a) ONLY(~(Mask)ALL(-0.0), a)
/* Adding and taking away 1.5 * 2^52 times a unit rounds to a multiple of that unit. */
#define WHOLE 0x1.8p52
#define COARSE 0x1.8p26

/* Where `head + tail` rounds to its result by a margin, the C library gives that result too: the
   GNU one errs by under 0.52 units in the last place. In the other cases the library is called. */
static double margin = 1.06;
#define IS_SURE(sum, head, tail) \
    ((Mask)(sum + ((head - sum) + tail) * margin == sum) & (Mask)(ABS(sum) > ALL(0x1p-14)))

/* Write the sine and the cosine, whether they are sure to match, and the angle error of their rounding.

   With x = k * STEP + r, sin x = S cos r + C sin r. CIRCLE[k] holds S and C, each as a multiple of
   2^-26 and a rest. So S + C r has a head that is exact, and a small tail. */
INLINE void estimate(const Lanes *angle, Lanes *sine, Lanes *cosine, Mask *sure, Lanes *twist) {
    const Lanes x = *angle, shifted = x * (1 / (STEP_HEAD + STEP_TAIL)) + WHOLE;
    const Lanes k = shifted - WHOLE;
    const Mask index = (Mask)shifted & (STEPS - 1);
    const double *a = CIRCLE[index[0]], *b = CIRCLE[index[1]];
    const double *c = CIRCLE[index[2]], *d = CIRCLE[index[3]];
    const Lanes s0 = {a[0], b[0], c[0], d[0]}, s1 = {a[1], b[1], c[1], d[1]}, s = s0 + s1;
    const Lanes c0 = {a[2], b[2], c[2], d[2]}, c1 = {a[3], b[3], c[3], d[3]}, co = c0 + c1;
    const Lanes near = x - k * STEP_HEAD, r = near - k * STEP_TAIL, q = r * r;
    const Lanes r0 = (r + COARSE) - COARSE, r1 = (near - r0) - k * STEP_TAIL;
    const Lanes odd = r1 + r * q * (-1. / 6 + q * (1. / 120 - q * (1. / 5040)));
    const Lanes even = q * (-1. / 2 + q * (1. / 24 - q * (1. / 720)));
    const Lanes sine_head = s0 + c0 * r0, sine_tail = s1 + c1 * r0 + co * odd + s * even;
    const Lanes cosine_head = c0 - s0 * r0, cosine_tail = c1 - s1 * r0 - s * odd + co * even;
    const Lanes y = *sine = sine_head + sine_tail, z = *cosine = cosine_head + cosine_tail;
    *sure = IS_SURE(y, sine_head, sine_tail) & IS_SURE(z, cosine_head, cosine_tail)
            & (Mask)(ABS(x) < ALL(1000));
    *twist = ((y - sine_head) - sine_tail) * z - ((z - cosine_head) - cosine_tail) * y;
}

/* List the lanes that are not sure, which costs less than a branch that cannot be predicted. */
INLINE int unsure_lanes(int groups, const Mask *sure, int *lanes) {
    int count = 0;
    EACH_GROUP for (int lane = 0; lane < 4; lane++)
        lanes[count] = 4 * g + lane, count += 1 + (int)sure[g][lane];
    return count;
}

/* What the C library would give for some angles. */
typedef struct {
    Lanes sine[GROUPS], cosine[GROUPS], wrapped[GROUPS]; /* The last is atan2(sine, cosine). */
} Trig;

#define LANE(array) ((double *)(array))[lanes[i]]

/* Fill in the sines and cosines, in a third of the library's time, and `wrapped` if asked to. */
__attribute__((noinline))
static void trig(int groups, const Lanes *angles, Trig *out, int wraps) {
    Mask sure[GROUPS];
    Lanes twists[GROUPS];
    int lanes[4 * GROUPS];
    EACH_GROUP estimate(angles + g, out->sine + g, out->cosine + g, sure + g, twists + g);
    for (int i = unsure_lanes(groups, sure, lanes); i--;) {
        double angle = LANE(angles);
        LANE(out->sine) = sin(angle), LANE(out->cosine) = cos(angle);
    }
    if (!wraps) return;
    EACH_GROUP {
        Lanes steps = STEPS * ((angles[g] * (1 / (STEPS * STEP_HEAD)) + WHOLE) - WHOLE);
        Lanes head = angles[g] - steps * STEP_HEAD, tail = twists[g] - steps * STEP_TAIL;
        Lanes sum = out->wrapped[g] = head + tail, size = ABS(sum);
        sure[g] &= IS_SURE(sum, head, tail) & (Mask)(size > ALL(0x1p-7)) & (Mask)(size < ALL(3.14));
    }
    for (int i = unsure_lanes(groups, sure, lanes); i--;)
        LANE(out->wrapped) = atan2(LANE(out->sine), LANE(out->cosine));
}

/* Return for how many of some angles in ±`span` this differs from the C library. */
MPCNAV_EXPORT int64_t sine_mismatches(int64_t count, double span) {
    int64_t found = 0;
    for (int64_t i = 0; i < count; i += 4) {
        Lanes x = (((double)i + (Lanes){0, 1, 2, 3}) * (2. / count) - 1) * span;
        Trig own;
        trig(1, &x, &own, 1);
        for (int lane = 0; lane < 4; lane++) {
            double sine = sin(x[lane]), cosine = cos(x[lane]);
            found += own.sine[0][lane] != sine || own.cosine[0][lane] != cosine
                     || own.wrapped[0][lane] != atan2(sine, cosine);
        }
    }
    return found;
}

MPCNAV_EXPORT void always_call_libm(void) { margin = NAN; }
