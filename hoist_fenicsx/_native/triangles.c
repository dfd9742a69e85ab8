/* The topology and the shapes of triangles. Facet f of a cell lies opposite its vertex f. */

/* Numbers the edges of triangles in the lexicographic order of their `ends`, and returns how many
   there are. `sides` gets the first and the last facet of each, as 3 cell + f. `starts` (vertices
   + 1) holds zeros, and `facets` (3 cells) is room to work in. */
Index number_edges(Index cells, Index vertices, const Index *triangles, Index *starts,
                   Index *facets, Index *ends, Index *sides, Index *of_cell)
{
    Index *higher = of_cell; /* until a facet's edge is known */
    for (int pass = 0; pass < 2; pass++) {
        for (Index i = 0; i < 3 * cells; i++) {
            const Index f = i % 3, a = triangles[i - f + (f == 0)], b = triangles[i - f + 2 - (f == 2)];
            const Index low = a < b ? a : b;
            if (pass)
                facets[starts[low]++] = i, higher[i] = a + b - low;
            else
                starts[low + 1]++;
        }
        for (Index v = 0; v < vertices && !pass; v++)
            starts[v + 1] += starts[v];
    }
    Index count = 0;
    for (Index v = 0, first = 0; v < vertices; first = starts[v++]) {
        for (Index i = first + 1; i < starts[v]; i++) { /* a vertex has few facets */
            const Index facet = facets[i];
            Index j = i;
            for (; j > first && higher[facets[j - 1]] > higher[facet]; j--)
                facets[j] = facets[j - 1];
            facets[j] = facet;
        }
        for (Index i = first; i < starts[v]; i++) {
            const Index facet = facets[i];
            if (i == first || higher[facet] != ends[2 * count - 1])
                ends[2 * count] = v, ends[2 * count + 1] = higher[facet], sides[2 * count++] = facet;
            sides[2 * count - 1] = facet, of_cell[facet] = count - 1;
        }
    }
    return count;
}

static inline Index root_of(Index *parents, Index item)
{
    while (parents[item] != item)
        item = parents[item] = parents[parents[item]];
    return item;
}

/* Numbers the connected components of items in the order of their first ones. */
void number_components(Index items, Index links, const Index *first, const Index *second,
                       Index *numbers)
{
    for (Index i = 0; i < items; i++)
        numbers[i] = i;
    for (Index i = 0; i < links; i++) { /* an item's parent never comes after it */
        const Index a = root_of(numbers, first[i]), b = root_of(numbers, second[i]);
        numbers[a < b ? b : a] = a < b ? a : b;
    }
    for (Index i = 0, count = 0; i < items; i++)
        numbers[i] = numbers[i] == i ? count++ : numbers[numbers[i]];
}

/* The sine of the smallest angle of each triangle, from its n nodes; 0 if it has none. */
void least_sines(Index cells, Index n, const double *nodes, double *sines)
{
    for (Index c = 0; c < cells; c++, nodes += 2 * n) {
        const double ax = nodes[2] - nodes[0], ay = nodes[3] - nodes[1];
        const double bx = nodes[4] - nodes[0], by = nodes[5] - nodes[1];
        const double cx = nodes[4] - nodes[2], cy = nodes[5] - nodes[3];
        const double a = sqrt(ax * ax + ay * ay), b = sqrt(bx * bx + by * by);
        const double other = sqrt(cx * cx + cy * cy);
        const double sine = fabs(ax * by - ay * bx) * lesser(lesser(a, b), other) / (a * b * other);
        sines[c] = sine == sine ? sine : 0;
    }
}

/* Each triangle's least Bernstein coefficient of det dx/dxi, over their mean; 0 if that is NaN.
   `slopes` (k, 2, n) are at the points whose values `to_bernstein` (k, k) takes. */
void least_margins(Index cells, Index n, Index k, const double *slopes, const double *to_bernstein,
                   const double *nodes, double *margins)
{
    double offsets[2 * n], values[k], coefficients[k];
    for (Index c = 0; c < cells; c++, nodes += 2 * n) {
        for (Index i = 0; i < 2 * n; i++) /* far from the origin, coordinates would lose digits */
            offsets[i] = nodes[i] - nodes[i % 2];
        for (Index p = 0; p < k; p++) {
            const double *along = slopes + 2 * n * p, *across = along + n;
            double xa = 0, ya = 0, xb = 0, yb = 0;
            for (Index i = 1; i < n; i++) {
                xa += along[i] * offsets[2 * i], ya += along[i] * offsets[2 * i + 1];
                xb += across[i] * offsets[2 * i], yb += across[i] * offsets[2 * i + 1];
            }
            values[p] = xa * yb - xb * ya;
        }
        double sum = 0, least = INFINITY;
        for (Index p = 0; p < k; p++)
            sum += coefficients[p] = inner(k, to_bernstein + p * k, values);
        for (Index p = 0; p < k; p++)
            least = lesser(least, coefficients[p] * (k / sum));
        margins[c] = least == least ? least : 0;
    }
}
