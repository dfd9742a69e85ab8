/* A program's results at points of many cells. A block has a column for each of its cells. */

/* The block (width, BLOCK) of some `rows` of an array. The first fills what is left of it. */
static void to_block(Index count, const Index *rows, Index width, const double *values,
                     double *restrict block)
{
    for (Index lane = 0; lane < BLOCK; lane++)
        for (Index j = 0; j < width; j++)
            block[j * BLOCK + lane] = values[rows[lane < count ? lane : 0] * width + j];
}

/* From a block of states (modes, m), that of the results at a point with this `basis` (modes). */
static void results_at(const Code *code, Index modes, Index m, const double *basis,
                       const double *states, double *results)
{
    _Alignas(sizeof(Group)) double values[m * BLOCK];
    combine_rows(m * BLOCK, modes, basis, 1, states, m * BLOCK, values);
    evaluate_columns(code, BLOCK, values, results);
}

/* The `results` (points, code->results, cells) at points with a `basis` (points, modes). */
void evaluate_in_cells(const Code *code, Index cells, Index modes, Index m, Index points,
                       const double *basis, const double *states, double *results)
{
    const Index k = code->results;
    _Alignas(sizeof(Group)) double block[modes * m * BLOCK], found[k * BLOCK];
    Index rows[BLOCK];
    for (Index first = 0; first < cells; first += BLOCK) {
        const Index count = cells - first < BLOCK ? cells - first : BLOCK;
        for (Index lane = 0; lane < count; lane++)
            rows[lane] = first + lane;
        to_block(count, rows, modes * m, states, block);
        for (Index p = 0; p < points; p++) {
            results_at(code, modes, m, basis + p * modes, block, found);
            for (Index i = 0; i < k; i++)
                store(count, found + i * BLOCK, 1, results + (p * k + i) * cells + first);
        }
    }
}
