/* Gathers rows of arrays. */

/* Each cell's `values` (cells, n, width) at k of its nodes, from `basis` (nodes, n). */
void at_facet_nodes(Index facets, Index k, Index n, Index width, const Index *cells,
                    const Index *local_nodes, const double *basis, const double *values,
                    double *result)
{
    for (Index i = 0; i < facets * k; i++)
        multiply(1, n, width, basis + local_nodes[i] * n, values + cells[i / k] * n * width,
                 result + i * width);
}

/* The unit normals (facets, k, d) from the reference cell's, and from `slopes` (n, d, n). */
void facet_normals(Index facets, Index k, Index n, Index d, const Index *cells,
                   const Index *local_nodes, const double *slopes, const double *reference,
                   const double *nodes, double *normals)
{
    for (Index i = 0; i < facets * k; i++) {
        double map[9], adjugate[9], *normal = normals + i * d;
        map_at(d, n, slopes + local_nodes[i] * d * n, nodes + cells[i / k] * n * d, map);
        cofactors(d, map, adjugate);
        multiply(1, d, d, reference + i / k * d, adjugate, normal);
        const double size = length_of(d, normal);
        for (Index axis = 0; axis < d; axis++)
            normal[axis] /= size;
    }
}

/* The largest finite entry of each column, or zero. */
void column_maxima(Index rows, Index width, const double *values, double *restrict maxima)
{
    clear(width, maxima);
    for (Index i = 0; i < rows; i++, values += width)
        for (Index j = 0; j < width; j++)
            maxima[j] = (values[j] > maxima[j]) & (values[j] < INFINITY) ? values[j] : maxima[j];
}
