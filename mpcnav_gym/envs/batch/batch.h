/* The memory that Python and the C code share. native.py mirrors each structure, field by field.
   Lengths are in m, times in s and angles in rad. D is the world's dimension. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#define ORIENTATION (D == 2 ? 1 : 3)
#define LANES 4
#define BLOCK 32 /* The number of envs that one generated call updates. */

/* A function of equations.py. It updates some groups of LANES columns of a table, up to a BLOCK. */
typedef void (*Generated)(double *rows, int64_t stride, int groups);

/* The first rows of the table, which has a column for each env. The velocity follows the centre. */
enum { STEPS, CLEARANCE, MIN_CLEARANCE, DISTANCE, OUTCOME, COSINE, SINE, HEADING, CENTER };

/* The rows of an env's discs. A disc is at anchor + time * velocity, and a spare has the radius
   -infinity. The last rows count only in a delegated episode: else ids rise from 0, unturned. */
enum { ANCHOR = 0, VELOCITY = D, RADIUS = 2 * D, ID, TURNED, DISC_ROWS = TURNED + ORIENTATION };

/* A disc's turn schedule. Until turned_at it had the old anchor and velocity. */
typedef struct {
    double due, period, cosine, sine, group, side, votes;
    double turned_at, old_anchor[D], old_velocity[D];
} Course;

typedef struct {
    int64_t discs;
    int64_t delegated;   /* Python moves the discs and finds the clearance. */
    int64_t drawn_sides; /* Python sets each course's side before a turn. */
    double speed, next_turn;
} Episode;

/* A Scatter of layouts/scatter.py. */
typedef struct {
    int64_t groups, group_size, keep_outs;
    double low, high, period, cosine, sine;
    Generated shape;        /* A group's number and a member's -> radius, velocity, offset. */
    const double *members;  /* (group_size,) */
    const double *keep_out; /* (keep_outs, 3): x, y and a distance. */
} Scatter;

typedef struct {
    int64_t count, slots, is_box;
    int64_t height, stride; /* Of the table. It has spare columns, to fill the last LANES. */
    int64_t capacity;       /* For each env's discs; a multiple of LANES. */
    int64_t lidar;          /* If 0, all envs share the first entry of `placed`. */
    int64_t scatter_count, attempts, draws_sides;
    double dt, radius, swing, half_length, half_width, floor, range;
    double sample_spacing, precision, tolerance, xmin, ymin, xmax, ymax;
    Generated move;     /* Applies the actions and integrates the dynamics. */
    Generated evaluate; /* Computes the outcomes, the distances to the goals, and the rewards. */
    Generated measure;  /* Computes only those distances. */
    double *table;
    const double *start; /* The column with which a scattered episode begins. */
    const Scatter *scatters;
    Episode *episodes;
    double *discs;   /* (count, DISC_ROWS, capacity) */
    double *placed;  /* (count, D + 1, capacity): positions, then gaps from the robot's centre. */
    Course *courses; /* (count, capacity) */
    int32_t *order;  /* (count, capacity): the discs' indices, nearest first. */
    double *seen; /* The observation's obstacle entries in turn. Each has a row for every env. */
} Batch;

typedef struct {
    double heading, center[D], velocity[D];
} Pose;

/* One env of a batch. */
typedef struct {
    const Batch *batch;
    int64_t index, capacity;
    Episode *episode;
    double *column, *discs, *positions, *gaps;
    Course *courses;
    int32_t *order;
    Pose pose;
} Env;

#define OWN(env, row) (env)->column[(row) * (env)->batch->stride]
#define DISC(env, row, k) (env)->discs[(row) * (env)->capacity + (k)]
#define POSITION(env, axis, k) (env)->positions[(axis) * (env)->capacity + (k)]

static inline Pose pose_at(const Batch *b, int64_t index) {
    const double *column = b->table + index;
    Pose pose = {column[HEADING * b->stride]};
    for (int i = 0; i < D; i++) {
        pose.center[i] = column[(CENTER + i) * b->stride];
        pose.velocity[i] = column[(CENTER + D + i) * b->stride];
    }
    return pose;
}

static inline Env env_at(const Batch *b, int64_t index) {
    int64_t first = index * b->capacity;
    double *placed = b->placed + (b->lidar ? (D + 1) * first : 0);
    return (Env){b, index, b->capacity, b->episodes + index,
                 b->table + index, b->discs + DISC_ROWS * first, placed, placed + D * b->capacity,
                 b->courses + first, b->order + first, pose_at(b, index)};
}

static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }

static inline double length(const double *vector) {
    double sum = vector[0] * vector[0];
    for (int i = 1; i < D; i++) sum += vector[i] * vector[i];
    return sqrt(sum);
}
