/* Small dense algebra. */

/* Unlike fmin and fmax, these pass on a NaN, as NumPy's do. */
static inline double lesser(double a, double b) { return (a < b) | (a != a) ? a : b; }
static inline double greater(double a, double b) { return (a > b) | (a != a) ? a : b; }

typedef double Group __attribute__((vector_size(GROUP * sizeof(double)), aligned(8), may_alias));

static inline Index whole_groups(Index count) { return (count + GROUP - 1) & -GROUP; }

/* Sets `to` to a sum of n `rows`, `gap` apart, times `factors` that are `stride` apart. */
static inline void combine_rows(Index count, Index n, const double *factors, Index stride,
                                const double *rows, Index gap, double *restrict to)
{
    for (Index s = 0; s < count; s += GROUP) {
        Group sum = {0};
        for (Index i = 0; i < n; i++)
            sum += factors[i * stride] * *(const Group *)(rows + i * gap + s);
        *(Group *)(to + s) = sum;
    }
}

static inline double inner(Index n, const double *a, const double *b)
{
    double sum = 0;
    for (Index i = 0; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}

static inline double length_of(Index n, const double *a) { return sqrt(inner(n, a, a)); }

static inline void add_multiple(Index n, double factor, const double *restrict a, double *restrict to)
{
    for (Index i = 0; i < n; i++)
        to[i] += factor * a[i];
}

static inline void scale(Index n, double factor, double *a)
{
    for (Index i = 0; i < n; i++)
        a[i] *= factor;
}

static inline void clear(Index n, double *a) { memset(a, 0, n * sizeof(double)); }

/* (rows, width) = (rows, n) (n, width) */
static inline void multiply(Index rows, Index n, Index width, const double *restrict a,
                            const double *restrict b, double *restrict product)
{
    for (Index i = 0; i < rows; i++)
        for (Index j = 0; j < width; j++) {
            double sum = 0;
            for (Index k = 0; k < n; k++)
                sum += a[i * n + k] * b[k * width + j];
            product[i * width + j] = sum;
        }
}

/* The transposed Jacobian matrix of a cell's map, from `slopes` (d, n) and its `nodes` (n, d). */
static inline void map_at(Index d, Index n, const double *slopes, const double *nodes, double *map)
{
    if (d != 2) {
        multiply(d, n, d, slopes, nodes, map);
        return;
    }
    double sums[4] = {0}; /* in one pass, which is three times as fast */
    for (Index k = 0; k < n; k++) {
        sums[0] += slopes[k] * nodes[2 * k], sums[1] += slopes[k] * nodes[2 * k + 1];
        sums[2] += slopes[n + k] * nodes[2 * k], sums[3] += slopes[n + k] * nodes[2 * k + 1];
    }
    memcpy(map, sums, sizeof sums);
}

static inline void cross(const double *a, const double *b, double *product)
{
    for (Index i = 0; i < 3; i++)
        product[i] = a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3];
}

/* det(A) A^-T */
static inline void cofactors(Index d, const double *a, double *result)
{
    if (d == 1)
        result[0] = 1;
    else if (d == 2)
        result[0] = a[3], result[1] = -a[2], result[2] = -a[1], result[3] = a[0];
    else
        for (Index i = 0; i < 3; i++)
            cross(a + (i + 1) % 3 * 3, a + (i + 2) % 3 * 3, result + 3 * i);
}

/* Overwrites `load` (n, width) with the solution. The matrix is positive definite, and is lost. */
static void solve(Index n, Index width, double *matrix, double *load)
{
    for (Index i = 0; i < n; i++) {
        double *row = matrix + i * n, inverse = 1 / row[i];
        scale(n - i, inverse, row + i);
        scale(width, inverse, load + i * width);
        for (Index j = 0; j < n; j++)
            if (j != i) {
                double factor = -matrix[j * n + i];
                add_multiple(n - i, factor, row + i, matrix + j * n + i);
                add_multiple(width, factor, load + i * width, load + j * width);
            }
    }
}
