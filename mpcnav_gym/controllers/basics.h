/* What the controllers' hand-written C libraries all begin with. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define FOR(i, n) for (int i = 0; i < (n); i++)

typedef struct {
    double x, y;
} Point;

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double clamp(double a, double low, double high) {
    return smaller(larger(a, low), high);
}
static inline double norm(double x, double y) { return sqrt(x * x + y * y); }
