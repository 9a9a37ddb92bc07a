/* Branch-free single-precision functions, which a compiler can vectorise where it cannot
 * vectorise the C library's. Each is within 2e-6 of the true value for angles of a few turns. */
#include <math.h>

/* Threading jumps turns some selections into branches that GCC then cannot vectorise. */
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("no-thread-jumps", "no-math-errno", "no-trapping-math")
#endif

#define EACH_LANE _Pragma("omp simd simdlen(16)") for (int lane = 0; lane < LANES; lane++)
#define INLINE static inline __attribute__((always_inline))
#define PI 3.14159265f

/* sin(pi * halves), by Taylor's series about the nearest zero */
INLINE float sin_of_half_turns(float halves) {
    const int nearest = (int)(halves + (halves < 0 ? -0.5f : 0.5f));
    const float x = PI * (halves - nearest), s = x * x;
    const float tail = 1.0f / 362880 - s * (1.0f / 39916800);
    const float value = x * (1 - s * (1.0f / 6 - s * (1.0f / 120 - s * (1.0f / 5040 - s * tail))));
    return nearest & 1 ? -value : value;
}

INLINE float lane_sin(float angle) { return sin_of_half_turns(angle * (1 / PI)); }
INLINE float lane_cos(float angle) { return sin_of_half_turns(angle * (1 / PI) + 0.5f); }

/* A least-squares polynomial on the first octant, mirrored into the others */
INLINE float lane_atan2(float y, float x) {
    const float a = fabsf(x), b = fabsf(y);
    const float ratio = (a < b ? a : b) / ((a < b ? b : a) + 1e-30f), s = ratio * ratio;
    const float tail = -0.13247467f + s * (0.07981017f + s * (-0.03372501f + s * 0.00684231f));
    float angle = ratio * (0.99999663f + s * (-0.33318301f + s * (0.19813200f + s * tail)));
    angle = a < b ? PI / 2 - angle : angle;
    angle = x < 0 ? PI - angle : angle;
    return y < 0 ? -angle : angle;
}

/* 2^n times Taylor's series of the rest. It levels off at the ends of a float's range. */
INLINE float lane_exp(float power) {
    const float above = power > -87 ? power : -87, x = above < 88 ? above : 88;
    const int n = (int)(x * 1.44269504f + 127.5f) - 127;
    const float r = x - n * 0.693359375f + n * 2.12194440e-4f;
    const float tail = 1.0f / 24 + r * (1.0f / 120 + r * (1.0f / 720));
    const union { int bits; float value; } scale = {(n + 127) << 23};
    return scale.value * (1 + r * (1 + r * (0.5f + r * (1.0f / 6 + r * tail))));
}
