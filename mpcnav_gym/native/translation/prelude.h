/* What translated code begins with. program.py fills in a Call for each memory. */
#include <math.h>
#include <string.h>

/* At -O3 GCC unrolls the many short loops, and takes four times as long for no gain. */
#if defined(__GNUC__) && !defined(__clang__) && defined(__OPTIMIZE__)
#pragma GCC optimize("O2", "no-math-errno", "no-trapping-math", "no-tree-pre", "no-gcse")
#endif
#define NOINLINE static __attribute__((noinline))

typedef long long integer;
typedef union { void *address; double real; integer whole; } Word;
typedef struct { const Word *table; char *scratch, *memory; const Word *lent; } Call;

#define BEGIN MPCNAV_EXPORT double run(const Call *call) { \
    const Word *const table = call->table, *const lent = call->lent; \
    char *const scratch = call->scratch, *const memory = call->memory;
#define END return 0; }
#define FOR(index, count) for (integer index = 0; index < (count); index++)

/* NumPy's: the first two pass a NaN on, and the other two drop it. */
static inline double maximum(double a, double b) { return (a > b) | (a != a) ? a : b; }
static inline double minimum(double a, double b) { return (a < b) | (a != a) ? a : b; }
static inline double greater(double a, double b) { return (a > b) | (b != b) ? a : b; }
static inline double lesser(double a, double b) { return (a < b) | (b != b) ? a : b; }
static inline double square(double a) { return a * a; }
static inline integer most(integer a, integer b) { return a > b ? a : b; }
static inline integer least(integer a, integer b) { return a < b ? a : b; }
static inline integer modulo(integer a, integer b) { return b ? (a % b + b) % b : 0; }
static inline integer quotient(integer a, integer b) { return b ? (a - modulo(a, b)) / b : 0; }

/* The end of a slice, and an index. One that Python would refuse stays within the array. */
static inline integer edge(integer i, integer size) { return least(most(i < 0 ? i + size : i, 0), size); }
static inline integer place(integer i, integer size) { return most(least(i < 0 ? i + size : i, size - 1), 0); }

NOINLINE void move(void *target, const void *source, integer bytes) { memcpy(target, source, bytes); }

/* A stable argsort, NaN as infinity. Counting has no branches to mispredict, and vectorises. */
NOINLINE void sort_indices(double *restrict keys, integer count, integer *restrict order) {
    FOR(i, count) keys[i] = keys[i] == keys[i] ? keys[i] : INFINITY;
    FOR(i, count) {
        integer rank = 0;
#pragma omp simd reduction(+ : rank)
        FOR(j, count) rank += (keys[j] < keys[i]) | ((keys[j] == keys[i]) & (j < i));
        order[rank] = i;
    }
}
