/* Vectors that hold one number for each of N cells or facets, in GCC's and Clang's extension. */

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#if defined __AVX512F__
#define N 8
#elif defined __AVX__
#define N 4
#else
#define N 2
#endif

typedef int64_t Index;
typedef double V __attribute__((vector_size(8 * N)));
typedef uint64_t Bits __attribute__((vector_size(8 * N)));

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8")

/* An integral on a mesh. Its `rows` (count, sides, 2) hold a cell and a placement of the rule. */
typedef struct {
    Index count, sides, facets, placements;
    const Index *rows;
    const double *const *coefficients, *const *constants, *const *bases;
    const double *weights, *normals, *orientations;
    const bool *skipped; /* A row is left out if all its cells are. */
    double *result;
} Loop;

/* Rows that agree in their placements. The lanes from `count` on repeat the first. */
typedef struct {
    Index count, placements[2], cells[2][N];
} Batch;

typedef void Kernel(const Loop *, const Batch *);

/* A batch runs as soon as it is full, so its cells are still in the cache. */
void assemble(Kernel *kernel, const Loop *loop)
{
    const Index keys = loop->facets * loop->placements, last = loop->sides - 1;
    Batch batches[keys];
    for (Index key = 0; key < keys; key++) {
        batches[key].count = 0;
        batches[key].placements[0] = key / loop->placements;
        batches[key].placements[1] = key % loop->placements;
    }
    for (Index i = 0; i < loop->count; i++) {
        const Index *near = loop->rows + 2 * loop->sides * i, *far = near + 2 * last;
        if (loop->skipped[near[0]] && loop->skipped[far[0]])
            continue;
        Batch *batch = batches + near[1] * loop->placements + far[1];
        batch->cells[0][batch->count] = near[0];
        batch->cells[1][batch->count] = far[0];
        if (++batch->count == N) {
            kernel(loop, batch);
            batch->count = 0;
        }
    }
    for (Batch *batch = batches; batch < batches + keys; batch++) {
        if (!batch->count)
            continue;
        for (Index lane = batch->count; lane < N; lane++)
            for (int side = 0; side < 2; side++)
                batch->cells[side][lane] = batch->cells[side][0];
        kernel(loop, batch);
    }
}

/* Between rows of arrays and lanes. */

INLINE V wide(double a) { return a - (V){0}; }

INLINE V column(const double *values, const Index *rows)
{
    V result = {0};
    UNROLLED for (int lane = 0; lane < N; lane++)
        result[lane] = values[rows[lane]];
    return result;
}

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (Bits){__VA_ARGS__})
#endif
/* Exchanges blocks of d numbers between the rows that are d apart. */
#define LOW(d, k) ((k) & (d) ? N + (k) - (d) : (k))
#define HIGH(d, k) ((k) & (d) ? N + (k) : (k) + (d))
#define LANES_2(f, d) f(d, 0), f(d, 1)
#define LANES_4(f, d) LANES_2(f, d), f(d, 2), f(d, 3)
#define LANES_8(f, d) LANES_4(f, d), f(d, 4), f(d, 5), f(d, 6), f(d, 7)
#define EXCHANGE(d, lanes)                                  \
    UNROLLED for (int i = 0; i < N; i++) if (!(i & d)) {    \
        const V a = rows[i], b = rows[i + d];               \
        rows[i] = SHUFFLE(a, b, lanes(LOW, d));             \
        rows[i + d] = SHUFFLE(a, b, lanes(HIGH, d));        \
    }

INLINE void transpose(V *rows)
{
#if N == 8
    EXCHANGE(1, LANES_8) EXCHANGE(2, LANES_8) EXCHANGE(4, LANES_8)
#elif N == 4
    EXCHANGE(1, LANES_4) EXCHANGE(2, LANES_4)
#else
    EXCHANGE(1, LANES_2)
#endif
}

/* From rows of n numbers. A last block overlaps the one before, so none reads past its row. */
static void gather(int n, const double *from, const Index *cells, V *restrict to)
{
    if (n < N) {
        Index rows[N];
        UNROLLED for (int lane = 0; lane < N; lane++)
            rows[lane] = cells[lane] * n;
        for (int k = 0; k < n; k++)
            to[k] = column(from + k, rows);
        return;
    }
    for (int next = 0; next < n; next += N) {
        const int k = next + N > n ? n - N : next;
        V block[N];
        UNROLLED for (int lane = 0; lane < N; lane++)
            memcpy(block + lane, from + cells[lane] * n + k, sizeof(V));
        transpose(block);
        UNROLLED for (int i = 0; i < N; i++)
            to[k + i] = block[i];
    }
}

/* Adds the first `count` lanes to their rows. */
static void scatter(int n, Index count, const V *restrict from, const Index *cells, double *to)
{
    int k = 0;
    for (; count == N && k + N <= n; k += N) {
        V block[N], sum;
        UNROLLED for (int i = 0; i < N; i++)
            block[i] = from[k + i];
        transpose(block);
        UNROLLED for (int lane = 0; lane < N; lane++) {
            memcpy(&sum, to + cells[lane] * n + k, sizeof(V));
            sum += block[lane];
            memcpy(to + cells[lane] * n + k, &sum, sizeof(V));
        }
    }
    for (Index lane = 0; k < n && lane < count; lane++)
        for (int i = k; i < n; i++)
            to[cells[lane] * n + i] += from[i][lane];
}

/* Sets or adds to `product` (rows, m) a matrix with these strides, times `factor` (n, m). */
INLINE void multiply(int rows, int n, int m, int add, int row_stride, int stride,
                     const double *matrix, const V *restrict factor, V *restrict product)
{
    for (int i = 0; i < rows; i++) {
        V sums[m];
        UNROLLED for (int j = 0; j < m; j++)
            sums[j] = matrix[i * row_stride] * factor[j];
        UNROLLED for (int k = 1; k < n; k++)
            UNROLLED for (int j = 0; j < m; j++)
                sums[j] += matrix[i * row_stride + k * stride] * factor[k * m + j];
        UNROLLED for (int j = 0; j < m; j++)
            product[i * m + j] = add ? product[i * m + j] + sums[j] : sums[j];
    }
}

/* With a `basis` (points, modes), from modes to points and back. */
#define evaluate(points, modes, m, basis, from, to) \
    multiply(points, modes, m, 0, modes, 1, basis, from, to)
#define integrate(points, modes, m, add, basis, from, to) \
    multiply(modes, points, m, add, 1, modes, basis, from, to)

/* UFL's functions. A truth value has all bits set, or none. */

INLINE V pick(V truth, V a, V b) { return (V)(((Bits)a & (Bits)truth) | ((Bits)b & ~(Bits)truth)); }
INLINE V v_abs(V a) { return (V)((Bits)a & INT64_MAX); }
/* Like fmin and fmax, these ignore a NaN. */
INLINE V v_minvalue(V a, V b) { return pick((V)((a < b) | (b != b)), a, b); }
INLINE V v_maxvalue(V a, V b) { return pick((V)((a > b) | (b != b)), a, b); }

INLINE V whole_power(V a, int exponent)
{
    V result = wide(1);
    for (int left = exponent < 0 ? -exponent : exponent; left; left /= 2, a *= a)
        if (left % 2)
            result *= a;
    return exponent < 0 ? 1 / result : result;
}

/* Smoothed fluxes spend much of their time here. With e = expm1(-2 |a|), it is -e / (2 + e). */
INLINE V v_tanh(V a)
{
    const double rounding = 0x1.8p52; /* to add it leaves a whole number in the last bits */
    const V size = v_abs(a), t = -2 * pick((V)(size > 20), wide(20), size);
    const V shifted = t * 0x1.71547652b82fep0 + rounding, k = shifted - rounding;
    const V r = t - k * 0x1.62e42feep-1 - k * 0x1.a39ef35793c76p-33; /* t - k ln 2 */
    V series = wide(1 / 6227020800.0);
    double factorial = 6227020800.0;
    _Pragma("GCC unroll 12") for (int n = 13; n > 1; n--)
        series = series * r + 1 / (factorial /= n);
    const V power = (V)(((Bits)shifted + 1023) << 52), e = power * (series * r) + (power - 1);
    return (V)((Bits)v_abs(e / (2 + e)) | ((Bits)a & ~(uint64_t)INT64_MAX));
}

#define IN_EACH_LANE(name, value, ...)                    \
    static inline V v_##name(__VA_ARGS__)                 \
    {                                                     \
        for (int lane = 0; lane < N; lane++)              \
            a[lane] = value;                              \
        return a;                                         \
    }
#define OF_ONE(name, function) IN_EACH_LANE(name, function(a[lane]), V a)
#define OF_TWO(name, function) IN_EACH_LANE(name, function(a[lane], b[lane]), V a, V b)

OF_ONE(sqrt, sqrt) OF_ONE(exp, exp) OF_ONE(ln, log) OF_ONE(erf, erf)
OF_ONE(cos, cos) OF_ONE(sin, sin) OF_ONE(tan, tan) OF_ONE(cosh, cosh) OF_ONE(sinh, sinh)
OF_ONE(acos, acos) OF_ONE(asin, asin) OF_ONE(atan, atan)
OF_TWO(power, pow) OF_TWO(atan2, atan2)
