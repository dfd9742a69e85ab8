/* Integrals over the parts into which two meshes of triangles cut each other. A polynomial is given
   by its factors of the k products of a cell's barycentric coordinates that have one degree. */

/* Overlaps thinner than this, in reference coordinates, are round-off along shared edges. */
static const double SLIVER = 1e-13;

/* Those products at a point. The power of x rises slowest, and then that of y. */
static inline void products_at(Index degree, const double *point, double *products)
{
    double rest[degree + 1], x = 1;
    rest[0] = 1;
    for (Index i = 0; i < degree; i++)
        rest[i + 1] = rest[i] * (1 - point[0] - point[1]);
    for (Index i = 0; i <= degree; i++, x *= point[0]) {
        double xy = x;
        for (Index j = 0; i + j <= degree; j++, xy *= point[1])
            *products++ = xy * rest[degree - i - j];
    }
}

/* Where a point lies in the reference cell of a straight triangle. */
static inline void in_triangle(const double *corners, const double *point, double *reference)
{
    const double ax = corners[2] - corners[0], ay = corners[3] - corners[1];
    const double bx = corners[4] - corners[0], by = corners[5] - corners[1];
    const double x = point[0] - corners[0], y = point[1] - corners[1], det = ax * by - ay * bx;
    reference[0] = (x * by - y * bx) / det, reference[1] = (ax * y - ay * x) / det;
}

static inline double height_over(int side, const double *point)
{
    return side < 2 ? point[side] : 1 - point[0] - point[1];
}

/* Whether a side of a triangle has all of the `other` beyond it. Sets that one's reference corners. */
static bool lies_beyond(const double *corners, const double *other, double *reference)
{
    for (int i = 0; i < 6; i += 2)
        in_triangle(corners, other + i, reference + i);
    for (int side = 0; side < 3; side++)
        if (height_over(side, reference) < SLIVER && height_over(side, reference + 2) < SLIVER &&
            height_over(side, reference + 4) < SLIVER)
            return true;
    return false;
}

/* Round-off may bend a polygon, so there is room for each of three cuts to double its corners. */
enum { MOST_CORNERS = 24 };

/* The corners of two triangles' overlap in the first one's reference cell. Returns their number. */
static int overlap(const double *old, const double *new, double *polygon)
{
    double clipped[2 * MOST_CORNERS];
    if (lies_beyond(old, new, polygon) || lies_beyond(new, old, clipped))
        return 0;
    int count = 3;
    for (int side = 0; side < 3; side++) {
        double *next = clipped;
        for (int i = 0; i < count; i++) {
            const double *from = polygon + 2 * i, *to = polygon + 2 * ((i + 1) % count);
            const double here = height_over(side, from), there = height_over(side, to);
            if (here >= 0)
                *next++ = from[0], *next++ = from[1];
            for (int axis = 0; axis < 2 && (here >= 0) != (there >= 0); axis++)
                *next++ = from[axis] + here / (here - there) * (to[axis] - from[axis]);
        }
        count = (next - clipped) / 2;
        memcpy(polygon, clipped, 2 * count * sizeof(double));
    }
    return count;
}

/* Corrects the `reference` coordinates of a place, in a cell whose `map` (6, k) gives x, y and their
   derivatives. Outside its cell a map may fold. The floor and the bounds keep such points close by. */
static void pull_back(Index degree, Index k, const double *map, double affine, const double *place,
                      double *reference)
{
    double products[k], at[6];
    for (int round = 0; round < 8; round++) {
        products_at(degree, reference, products);
        multiply(6, k, 1, map, products, at);
        const double x = place[0] - at[0], y = place[1] - at[1];
        const double det = affine * greater((at[2] * at[5] - at[3] * at[4]) / affine, 0.1);
        const double step[2] = {(x * at[5] - y * at[4]) / det, (at[2] * y - at[3] * x) / det};
        for (int axis = 0; axis < 2; axis++)
            reference[axis] += lesser(greater(step[axis], -0.2), 0.2);
        if (!(greater(fabs(step[0]), fabs(step[1])) > 1e-5)) /* the next would be its square */
            return;
    }
}

/* For pairs of an old and a new cell, adds to the new one's `grams` (modes + m, modes + m) the
   products of its `basis` (modes, k) and the old state, weighted by the old volume; and to its
   `moments` that basis, weighted by the true volume. A pair's `gifts` is its volume.
   An old cell's `fields` (4 + m, k) are x and y from its first vertex, the two volumes and the
   state. `rule` (points, 3) has coordinates and weights. See `pull_back` for the new `maps`. */
void sum_overlaps(Index pairs, Index degree, Index modes, Index m, Index points, const Index *givers,
                  const Index *takers, const double *rule, const double *basis,
                  const double *old_corners, const double *fields, const double *new_corners,
                  const double *maps, const bool *curved, double *grams, double *moments,
                  double *gifts)
{
    const Index k = (degree + 1) * (degree + 2) / 2, n = modes + m;
    double polygon[2 * MOST_CORNERS], products[k], old[4], both[n];
    for (Index pair = 0; pair < pairs; pair++) {
        const Index taker = takers[pair];
        const double *from = old_corners + 6 * givers[pair], *to = new_corners + 6 * taker;
        const double *field = fields + givers[pair] * (4 + m) * k, *p = polygon;
        const double own[6] = {0, 0, to[2] - to[0], to[3] - to[1], to[4] - to[0], to[5] - to[1]};
        const int count = overlap(from, to, polygon);
        gifts[pair] = 0;
        for (int i = 2; i + 2 < 2 * count; i += 2) {
            const double a[2] = {p[i] - p[0], p[i + 1] - p[1]}, b[2] = {p[i + 2] - p[0], p[i + 3] - p[1]};
            const double size = fabs(a[0] * b[1] - a[1] * b[0]);
            for (const double *q = rule; q < rule + 3 * points && size > 0x1p-51; q += 3) {
                double at[2] = {p[0] + q[0] * a[0] + q[1] * b[0], p[1] + q[0] * a[1] + q[1] * b[1]};
                products_at(degree, at, products);
                multiply(4, k, 1, field, products, old);
                multiply(m, k, 1, field + 4 * k, products, both + modes);
                old[0] += from[0] - to[0], old[1] += from[1] - to[1];
                in_triangle(own, old, at);
                if (curved[taker])
                    pull_back(degree, k, maps + taker * 6 * k, own[2] * own[5] - own[3] * own[4], old, at);
                products_at(degree, at, products);
                multiply(modes, k, 1, basis, products, both);
                const double weight = size * q[2] * old[2];
                for (Index row = 0; row < n; row++)
                    add_multiple(n, weight * both[row], both, grams + (taker * n + row) * n);
                add_multiple(modes, size * q[2] * old[3], both, moments + taker * modes);
                gifts[pair] += weight;
            }
        }
    }
}
