/* Optimal reciprocal collision avoidance (van den Berg et al., 2011). orca.py describes the
 * arguments, and interpreted_orca.py does the same in NumPy.
 *
 * A crowd is chaotic, so published episodes only repeat if every operation rounds as it does in
 * the RVO2 library: in single precision, never fused, and dividing a vector by a reciprocal. */

#ifdef __clang__
#pragma STDC FP_CONTRACT OFF
#else
#pragma GCC optimize("fp-contract=off", "no-tree-vectorize")
#endif

#include <math.h>

#define PARALLEL 1e-5f
enum { MAX_NEIGHBOURS = 64, MAX_WALLS = 32, MAX_PLANES = MAX_NEIGHBOURS + MAX_WALLS };

typedef struct { float x, y; } Vec;
/* The velocities on the left of a line through `point`, whose `along` has length 1. */
typedef struct { Vec point, along; } HalfPlane;

static Vec vec(const double *pair) { return (Vec){(float)pair[0], (float)pair[1]}; }
static Vec plus(Vec a, Vec b) { return (Vec){a.x + b.x, a.y + b.y}; }
static Vec minus(Vec a, Vec b) { return (Vec){a.x - b.x, a.y - b.y}; }
static Vec times(float s, Vec a) { return (Vec){s * a.x, s * a.y}; }
static float dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y; }
static float cross(Vec a, Vec b) { return a.x * b.y - a.y * b.x; }
static Vec unit(Vec a) { return times(1.0f / sqrtf(dot(a, a)), a); }
static float violation(HalfPlane h, Vec v) { return cross(h.along, minus(h.point, v)); }

/* Eq. 5 and 6: the velocities that do one's share of leaving a neighbour's velocity obstacle.
 * `side` separates two discs with the same position and velocity. */
static HalfPlane permitted(Vec own, Vec offset, Vec closing, float reach, float share,
                           float horizon, float dt, float side) {
    float square = dot(offset, offset), reach2 = reach * reach;
    int apart = square > reach2;
    float rate = 1.0f / (apart ? horizon : dt);
    Vec w = minus(closing, times(rate, offset)), along, change;
    float w2 = dot(w, w), toward = dot(w, offset);
    if (!apart || (toward < 0.0f && toward * toward > reach2 * w2)) {
        /* The nearest boundary of the velocity obstacle is its cut-off circle. */
        float length = sqrtf(w2);
        Vec out = length > 0.0f ? times(1.0f / length, w) : (Vec){side, 0.0f};
        along = (Vec){out.y, -out.x};
        change = times(reach * rate - length, out);
    } else {
        float leg = sqrtf(square - reach2), turn = cross(offset, w) > 0.0f ? 1.0f : -1.0f;
        Vec edge = {offset.x * leg - offset.y * (turn * reach),
                    offset.x * (turn * reach) + offset.y * leg};
        along = times(turn * (1.0f / square), edge);
        change = minus(times(dot(closing, along), along), closing);
    }
    return (HalfPlane){plus(own, times(share, change)), along};
}

/* The best velocity on the edge of planes[last] that the earlier planes allow, if there is one. */
static int best_on_edge(const HalfPlane *planes, int last, float top, Vec target, int farthest,
                        Vec *best) {
    HalfPlane edge = planes[last];
    float middle = dot(edge.point, edge.along);
    float discriminant = middle * middle + top * top - dot(edge.point, edge.point);
    if (discriminant < 0.0f) return 0;
    float low = -middle - sqrtf(discriminant), high = -middle + sqrtf(discriminant);
    for (int i = 0; i < last; i++) {
        float slope = cross(edge.along, planes[i].along);
        float slack = cross(planes[i].along, minus(edge.point, planes[i].point));
        if (fabsf(slope) <= PARALLEL) {
            if (slack < 0.0f) return 0;
            continue;
        }
        float limit = slack / slope;
        if (slope > 0.0f && limit < high) high = limit;
        if (slope < 0.0f && limit > low) low = limit;
        if (low > high) return 0;
    }
    float t = dot(edge.along, minus(target, edge.point));
    if (farthest) t = dot(target, edge.along) > 0.0f ? high : low;
    *best = plus(edge.point, times(t < low ? low : t > high ? high : t, edge.along));
    return 1;
}

/* Eq. 8: the allowed velocity nearest to `target`, or the `farthest` in its direction. Returns how
 * many of the planes could be kept. */
static int best_within(const HalfPlane *planes, int count, float top, Vec target, int farthest,
                       Vec *best) {
    *best = farthest ? times(top, target) : dot(target, target) > top * top ? times(top, unit(target)) : target;
    for (int i = 0; i < count; i++)
        if (violation(planes[i], *best) > 0.0f && !best_on_edge(planes, i, top, target, farthest, best))
            return i;
    return count;
}

/* Eq. 10: with no velocity allowed, the one whose worst violation is least. Walls stay hard. */
static Vec least_violation(const HalfPlane *planes, int count, int walls, int kept, float top, Vec best) {
    HalfPlane ties[MAX_PLANES];
    float worst = 0.0f;
    for (int i = 0; i < walls; i++) ties[i] = planes[i];
    for (int i = kept; i < count; i++) {
        HalfPlane a = planes[i];
        if (violation(a, best) <= worst) continue;
        int size = walls;
        for (int j = walls; j < i; j++) {
            HalfPlane b = planes[j];
            float slope = cross(a.along, b.along);
            if (fabsf(slope) > PARALLEL) {
                float t = cross(b.along, minus(a.point, b.point)) / slope;
                ties[size].point = plus(a.point, times(t, a.along));
            } else if (dot(a.along, b.along) > 0.0f) {
                continue;
            } else {
                ties[size].point = times(0.5f, plus(a.point, b.point));
            }
            ties[size++].along = unit(minus(b.along, a.along));
        }
        Vec found;
        if (best_within(ties, size, top, (Vec){-a.along.y, a.along.x}, 1, &found) == size)
            best = found;
        worst = violation(a, best);
    }
    return best;
}

/* Write the indices of the `most` nearest within `sight`, nearest first, and return how many. */
static int neighbours(const double *states, int count, int self, float sight, int most, int *near) {
    float squares[MAX_NEIGHBOURS], limit = sight * sight;
    int size = 0;
    for (int j = 0; j < count && most; j++) {
        Vec offset = minus(vec(states + 4 * self), vec(states + 4 * j));
        float square = dot(offset, offset);
        if (j == self || !(square < limit)) continue;
        int at = size < most ? size++ : most - 1;
        for (; at && square < squares[at - 1]; at--)
            squares[at] = squares[at - 1], near[at] = near[at - 1];
        squares[at] = square, near[at] = j;
        if (size == most) limit = squares[most - 1];
    }
    return size;
}

MPCNAV_EXPORT void choose_velocities(const double *states, const double *preferred,
                                     const double *limits, const double *radii,
                                     const double *shares, const double *walls, int count,
                                     int choosers, int wall_count, int most, float horizon,
                                     float dt, double *chosen) {
    for (int i = 0; i < choosers; i++) {
        HalfPlane planes[MAX_PLANES];
        int near[MAX_NEIGHBOURS], size = 0;
        for (int k = 0; k < wall_count; k++) {
            const double *wall = walls + 3 * (i * wall_count + k);
            Vec out = vec(wall);
            if (dot(out, out) > 0.0f)
                planes[size++] = (HalfPlane){times((float)wall[2], out), {out.y, -out.x}};
        }
        int fixed = size, found = neighbours(states, count, i, (float)limits[2 * i + 1], most, near);
        Vec position = vec(states + 4 * i), velocity = vec(states + 4 * i + 2), best;
        for (int k = 0; k < found; k++) {
            int j = near[k];
            float reach = (float)radii[i * count + i] + (float)radii[i * count + j];
            planes[size++] = permitted(velocity, minus(vec(states + 4 * j), position),
                                       minus(velocity, vec(states + 4 * j + 2)), reach,
                                       (float)shares[j], horizon, dt, i < j ? -1.0f : 1.0f);
        }
        float top = (float)limits[2 * i];
        int kept = best_within(planes, size, top, vec(preferred + 2 * i), 0, &best);
        if (kept < size) best = least_violation(planes, size, fixed, kept, top, best);
        chosen[2 * i] = best.x, chosen[2 * i + 1] = best.y;
    }
}
