/* A k-d tree without pointers. The middle one of a range of points parts the others along its axis. */

enum { LEAF = 8 }; /* Empirical: so few points are tested faster than they are parted. */

static inline void swap_points(Index d, double *points, Index *numbers, Index i, Index j)
{
    const Index number = numbers[i];
    numbers[i] = numbers[j], numbers[j] = number;
    for (Index a = 0; a < d; a++) {
        const double x = points[i * d + a];
        points[i * d + a] = points[j * d + a], points[j * d + a] = x;
    }
}

/* Sorts n `points` (n, d) and their `numbers` into a tree, and sets their `axes`. */
void plant_tree(Index n, Index d, double *points, Index *numbers, Index *axes)
{
    if (n <= LEAF)
        return;
    Index axis = 0, middle = n / 2;
    double widest = 0;
    for (Index a = 0; a < d; a++) {
        double low = INFINITY, high = -INFINITY;
        for (const double *x = points + a; x < points + n * d; x += d)
            low = *x < low ? *x : low, high = *x > high ? *x : high;
        if (high - low > widest)
            widest = high - low, axis = a;
    }
    for (Index first = 0, last = n - 1; first < last;) { /* Hoare's selection */
        const double pivot = points[middle * d + axis];
        Index i = first, j = last;
        while (i <= j) {
            while (points[i * d + axis] < pivot)
                i++;
            while (points[j * d + axis] > pivot)
                j--;
            if (i <= j)
                swap_points(d, points, numbers, i++, j--);
        }
        first = j < middle ? i : first, last = i > middle ? j : last;
    }
    axes[middle] = axis;
    plant_tree(middle, d, points, numbers, axes);
    plant_tree(n - middle - 1, d, points + (middle + 1) * d, numbers + middle + 1, axes + middle + 1);
}

typedef struct {
    Index d, k;
    const double *points, *query;
    const Index *axes;
    double *squares, *gaps; /* of the k nearest so far; and from a range's box, along each axis */
    Index *found;
} Hunt;

static inline void consider(const Hunt *hunt, Index point)
{
    double square = 0;
    for (Index a = 0; a < hunt->d; a++) {
        const double gap = hunt->points[point * hunt->d + a] - hunt->query[a];
        square += gap * gap;
    }
    Index i = hunt->k - 1;
    if (!(square < hunt->squares[i]))
        return;
    for (; i > 0 && square < hunt->squares[i - 1]; i--)
        hunt->squares[i] = hunt->squares[i - 1], hunt->found[i] = hunt->found[i - 1];
    hunt->squares[i] = square, hunt->found[i] = point;
}

/* Searches n points, whose box is the root of `square` away. */
static void descend(const Hunt *hunt, Index first, Index n, double square)
{
    if (n <= LEAF) {
        for (Index i = first; i < first + n; i++)
            consider(hunt, i);
        return;
    }
    const Index middle = first + n / 2, axis = hunt->axes[middle], above = n - n / 2 - 1;
    const double gap = hunt->query[axis] - hunt->points[middle * hunt->d + axis], old = hunt->gaps[axis];
    descend(hunt, gap < 0 ? first : middle + 1, gap < 0 ? n / 2 : above, square);
    square += gap * gap - old * old;
    if (square < hunt->squares[hunt->k - 1]) {
        consider(hunt, middle);
        hunt->gaps[axis] = gap;
        descend(hunt, gap < 0 ? middle + 1 : first, gap < 0 ? above : n / 2, square);
        hunt->gaps[axis] = old;
    }
}

/* The `distances` and the numbers (count, k) of the points of a tree that are nearest to `queries`. */
void search_tree(Index n, Index d, Index count, Index k, const double *points, const Index *numbers,
                 const Index *axes, const double *queries, double *distances, Index *found)
{
    double gaps[d];
    clear(d, gaps);
    for (Index q = 0; q < count && k; q++, distances += k, found += k) {
        for (Index i = 0; i < k; i++)
            distances[i] = INFINITY, found[i] = 0;
        descend(&(Hunt){d, k, points, queries + q * d, axes, distances, gaps, found}, 0, n, 0);
        for (Index i = 0; i < k; i++)
            distances[i] = sqrt(distances[i]), found[i] = numbers[found[i]];
    }
}
