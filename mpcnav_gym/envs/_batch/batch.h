/* The memory that Python and the C code share. native.py mirrors each structure, field by field.
   Lengths are in m, times in s and angles in rad. D is the world's dimension. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#define ORIENTATION (D == 2 ? 1 : 3)
#define LANES 4 /* A row of discs is a multiple of this long, so that loops over it vectorise. */

/* A function that CasADi generated. */
typedef int (*Generated)(const double **arguments, double **results, void *, double *work, int);

/* The rows of an env's discs. A disc is at anchor + time * velocity, and a spare has the radius
   -infinity. The last rows count only in a delegated episode: else ids rise from 0, unturned. */
enum { ANCHOR = 0, VELOCITY = D, RADIUS = 2 * D, ID, TURNED, DISC_ROWS = TURNED + ORIENTATION };

/* What a disc needs only when it turns. It was on the old leg until turned_at. */
typedef struct {
    double due, period, cosine, sine, group, side, votes;
    double turned_at, old_anchor[D], old_velocity[D];
} Course;

typedef struct {
    int64_t steps, outcome, discs;
    int64_t delegated;   /* Python moves the discs and finds the clearance. */
    int64_t drawn_sides; /* Python sets each course's side before a turn. */
    double clearance, least, way, speed, next_turn;
} Episode;

/* A Scatter of _scatter.py. */
typedef struct {
    int64_t groups, group_size, keep_outs;
    double low, high, period, cosine, sine;
    Generated shape;        /* A group's number and a member's -> radius, velocity, offset. */
    const double *members;  /* (group_size,) */
    const double *keep_out; /* (keep_outs, 3): x, y and a distance. */
} Scatter;

typedef struct {
    int64_t count, capacity, slots, inputs, history, states, goal_size, terms, is_box;
    int64_t width;    /* Of a robot's row: its actions, newest first, its goal, then its body. */
    int64_t body_at;  /* Where the body starts, */
    int64_t state_at; /* and its model's state, which the pose follows. */
    int64_t lidar;    /* If 0, all envs share the first entry of `placed`. */
    int64_t scatter_count, attempts, draws_sides;
    double dt, radius, swing, half_length, half_width, floor, range;
    double sample_spacing, precision, dip, xmin, ymin, xmax, ymax;
    Generated move;  /* A robot's row -> its next body. */
    Generated judge; /* Its row; clearance, steps, way -> outcome, way, reward, terms. */
    double *results, *work; /* For the generated functions. */
    double *robots;         /* (count, width) */
    const double *start;    /* The row with which a scattered episode begins. */
    const Scatter *scatters;
    Episode *episodes;
    double *discs;   /* (count, DISC_ROWS, capacity) */
    double *placed;  /* (count, D + 1, capacity): positions, then gaps from the robot's centre. */
    Course *courses; /* (count, capacity) */
    int32_t *order;  /* (count, capacity): the discs' indices, nearest first. */
    const double *actions; /* (count, inputs) */
    const uint8_t *live;
    double *rewards; /* (1 + terms, count): the sum, then each term. */
    double *own;     /* The observation's entries up to last_actions, one after another, */
    double *seen;    /* and those of the obstacles. Each has a row for every env. */
} Batch;

typedef struct {
    double heading, center[D], velocity[D], cosine, sine;
} Pose;

/* One env of a batch. */
typedef struct {
    const Batch *batch;
    int64_t index, stride;
    Episode *episode;
    double *robot, *discs, *positions, *gaps;
    Course *courses;
    int32_t *order;
    Pose *pose;
} Env;

#define DISC(env, row, k) (env)->discs[(row) * (env)->stride + (k)]
#define POSITION(env, axis, k) (env)->positions[(axis) * (env)->stride + (k)]

static inline Env env_at(const Batch *b, int64_t index) {
    int64_t first = index * b->capacity;
    double *robot = b->robots + index * b->width;
    double *placed = b->placed + (b->lidar ? (D + 1) * first : 0);
    return (Env){b, index, b->capacity, b->episodes + index, robot, b->discs + DISC_ROWS * first,
                 placed, placed + D * b->capacity, b->courses + first, b->order + first,
                 (Pose *)(robot + b->state_at + b->states)};
}

static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }

static inline double length(const double *vector) {
    double sum = vector[0] * vector[0];
    for (int i = 1; i < D; i++) sum += vector[i] * vector[i];
    return sqrt(sum);
}
