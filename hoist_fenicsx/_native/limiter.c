/* Changes cells' modes but not their means. `variables` gives the quantities that count. */

/* Multiplies each cell's modes by exp(-strength * rate), with a strength for each cell. */
void damp(const Volumes *mesh, Index m, const double *strengths, const double *rates,
          const double *means, double *states)
{
    const Index n = mesh->cell->modes;
    for (Index c = 0; c < mesh->count; c++, states += n * m) {
        if (strengths[c] == 0)
            continue;
        double factor = 1;
        for (Index i = 1; i < n; i++) {
            if (rates[i] != rates[i - 1])
                factor = exp(-strengths[c] * rates[i]);
            scale(m, factor, states + i * m);
        }
        recentre_cell(mesh, c, m, means + c * m, states);
    }
}

/* The states (m, width) at a cell's samples and then its mean, and their quantities. */
static void sample(const Samples *at, const Code *variables, Index m, const double *state,
                   const double *mean, double *values, double *amounts)
{
    for (Index j = 0; j < m; j++) {
        double *row = values + j * at->width;
        combine_rows(at->width, at->modes, state + j, m, at->basis, at->width, row);
        for (Index s = at->count; s < at->width; s++)
            row[s] = mean[j];
    }
    evaluate_columns(variables, at->width, values, amounts);
}

/* The share of the way to the mean that each sample must go, and its squared relative excess.
   Returns the largest share. */
static double shortfalls(const Samples *at, Index k, const double *amounts, const double *low,
                         const double *high, double *shares, double *weights)
{
    const Index count = at->count;
    double most = 0;
    for (Index s = 0; s < count; s++) {
        shares[s] = weights[s] = 0;
        for (Index i = 0; i < k; i++) {
            const double *row = amounts + i * at->width, amount = row[s], middle = row[count];
            if (amount >= low[i] && amount <= high[i])
                continue;
            const double excess = amount - (amount < low[i] ? low[i] : high[i]);
            const double share = excess / (amount - middle);
            const double relative = k > 1 ? excess / middle : excess;
            shares[s] = greater(shares[s], share >= 0 && share < 1 ? share : 1);
            weights[s] += relative * relative;
            if (amount < low[i] / 2) /* a pressure means nothing without a density */
                break;
        }
        most = greater(most, shares[s]);
    }
    return most;
}

/* Brings a cell's quantities between `low` and `high`; limiter.py has the method. */
static void confine(const Volumes *mesh, const Samples *at, const Code *variables, Index m, Index c,
                    const double *low, const double *high, const double *mean, double *state)
{
    const Index n = at->modes, count = at->count, width = at->width, k = variables->results;
    double values[m * width], amounts[k * width], shares[count], weights[count], change[m];
    /* Each scaling settles one more quantity for good. */
    for (Index round = 0; round < at->rounds + k; round++) {
        sample(at, variables, m, state, mean, values, amounts);
        const double most = shortfalls(at, k, amounts, low, high, shares, weights);
        if (most == 0)
            return;
        double total = 0;
        for (Index s = 0; s < count; s++)
            total += weights[s];
        if (round < at->rounds && total > 0 && total < INFINITY) {
            for (Index s = 0; s < count; s++) {
                if (weights[s] == 0)
                    continue;
                for (Index j = 0; j < m; j++)
                    change[j] = weights[s] / total * shares[s] * (mean[j] - values[j * width + s]);
                for (Index i = 1; i < n; i++)
                    add_multiple(m, at->kernels[s * n + i], change, state + i * m);
            }
        } else
            scale((n - 1) * m, 1 - most, state + m);
        recentre_cell(mesh, c, m, mean, state);
    }
}

/* `keep_positive` for a block of cells. Only those that fail at a control point go on. */
static void keep_block_positive(const Volumes *mesh, const Samples *at, const Code *variables,
                                Index m, double floor, Index count, const Index *rows,
                                const double *means, double *states, double *margins)
{
    const Index n = at->modes, k = variables->results;
    _Alignas(sizeof(Group)) double block[n * m * BLOCK], middle[k * BLOCK], found[k * BLOCK];
    double least[k * BLOCK], low[k], high[k];
    to_block(count, rows, m, means, block);
    evaluate_columns(variables, BLOCK, block, middle);
    memcpy(least, middle, sizeof least);
    to_block(count, rows, n * m, states, block);
    for (Index point = 0; point < at->controls; point++) {
        results_at(variables, n, m, at->control + point * n, block, found);
        for (Index i = 0; i < k * BLOCK; i++)
            least[i] = lesser(least[i], found[i]);
    }
    for (Index lane = 0; lane < count; lane++) {
        const Index c = rows[lane];
        margins[c] = 1;
        for (Index i = 0; i < k; i++) {
            margins[c] = lesser(margins[c], least[i * BLOCK + lane] / middle[i * BLOCK + lane]);
            low[i] = floor * middle[i * BLOCK + lane], high[i] = INFINITY;
        }
        if (!(margins[c] >= floor))
            confine(mesh, at, variables, m, c, low, high, means + c * m, states + c * n * m);
    }
}

/* Keeps each quantity above the share `floor` of its mean's, in the `chosen` cells. Their `margins`
   become a lower bound on the share that they had. */
void keep_positive(const Volumes *mesh, const Samples *at, const Code *variables, Index m,
                   double floor, const bool *chosen, const double *means, double *states,
                   double *margins)
{
    Index rows[BLOCK], count = 0;
    for (Index c = 0; c < mesh->count; c++) {
        rows[count] = c, count += chosen[c];
        if (count == BLOCK || (count && c == mesh->count - 1)) {
            keep_block_positive(mesh, at, variables, m, floor, count, rows, means, states, margins);
            count = 0;
        }
    }
}

/* Keeps the quantities of the cells `rows` within `bounds` (count, 2, quantities). */
void keep_within(const Volumes *mesh, const Samples *at, const Code *variables, Index m, Index count,
                 const Index *rows, const double *bounds, const double *means, double *states)
{
    const Index k = variables->results;
    for (Index r = 0; r < count; r++, bounds += 2 * k)
        confine(mesh, at, variables, m, rows[r], bounds, bounds + k, means + rows[r] * m,
                states + rows[r] * at->modes * m);
}
