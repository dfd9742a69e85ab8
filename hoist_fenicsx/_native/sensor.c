/* The sensor's measures of each cell. `far_facets` and `far_cells` (facets, cells) say what lies
   across each facet. */

/* From the `amounts` (facets + 1, k, cells) on the facets and at the mean, the largest jump across
   a facet, and the widest range of the means around the cell. Both are over its `sizes` (k, cells).
   A jump that is NaN counts as infinite. */
void measure_jumps(Index cells, Index facets, Index k, const Index *far_facets,
                   const Index *far_cells, const double *amounts, const double *sizes,
                   const bool *ignored, double *restrict jumps, double *restrict ranges)
{
    clear(cells, jumps), clear(cells, ranges);
    for (Index i = 0; i < k; i++, amounts += cells, sizes += cells) {
        const double *means = amounts + facets * k * cells;
        for (Index c = 0; c < cells; c++) {
            double jump = 0, sum = 0, low = means[c], high = low;
            for (Index f = 0; f < facets; f++) { /* branches here would be mispredicted */
                const Index other = far_cells[f * cells + c];
                const double across = amounts[far_facets[f * cells + c] * k * cells + other];
                const double own = amounts[f * k * cells + c];
                const double size = ignored[c] | ignored[other] ? 0 : fabs(own - across);
                jump = size > jump ? size : jump, sum += size;
                low = means[other] < low ? means[other] : low;
                high = means[other] > high ? means[other] : high;
            }
            const double inverse = 1 / sizes[c], range = (high - low) * inverse;
            jump = sum * inverse < INFINITY ? jump * inverse : INFINITY;
            jumps[c] = jump > jumps[c] ? jump : jumps[c];
            ranges[c] = range > ranges[c] ? range : ranges[c];
        }
    }
}

/* The `traces` (2, facets, count, m) on both sides of the facets of some `rows`. */
void facet_traces(Index cells, Index facets, Index n, Index m, Index count, const Index *rows,
                  const Index *far_facets, const Index *far_cells, const double *basis,
                  const double *states, double *restrict traces)
{
    for (Index f = 0; f < facets; f++)
        for (Index r = 0; r < count; r++, traces += m) {
            const Index at = f * cells + rows[r];
            multiply(1, n, m, basis + f * n, states + rows[r] * n * m, traces);
            multiply(1, n, m, basis + far_facets[at] * n, states + far_cells[at] * n * m,
                     traces + facets * count * m);
        }
}

/* The mean speed at which `velocities` (2, facets, count, d) leave unmirrored cells `rows`. */
void mean_outflow(const Cell *cell, Index count, const Index *rows, const double *nodes,
                  const double *velocities, double *restrict speeds)
{
    const Index d = cell->dimension, facets = cell->facets;
    for (Index r = 0; r < count; r++) {
        double vectors[facets * d], flow = 0, surface = 0;
        area_vectors(cell, nodes + rows[r] * cell->nodes * d, vectors);
        for (Index f = 0; f < facets; f++) {
            for (Index side = f; side < 2 * facets; side += facets)
                flow += inner(d, velocities + (side * count + r) * d, vectors + f * d);
            surface += length_of(d, vectors + f * d);
        }
        speeds[r] = flow / (2 * surface);
    }
}
