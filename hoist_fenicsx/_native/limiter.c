/* Changes cells' modes but not their means. `variables` gives the quantities that count. */

/* Multiplies the modes of the cells `rows` by `factors` (count, modes). */
void damp(const Volumes *mesh, Index m, Index count, const Index *rows, const double *factors,
          const double *means, double *states)
{
    const Index n = mesh->cell->modes;
    for (Index r = 0; r < count; r++) {
        double *state = states + rows[r] * n * m;
        for (Index i = 1; i < n; i++)
            scale(m, factors[r * n + i], state + i * m);
        recentre_cell(mesh, rows[r], m, means + rows[r] * m, state);
    }
}

/* The states (m, samples + 1) at a cell's samples and then its mean, and their quantities. */
static void sample(const Samples *at, const Code *variables, Index m, const double *state,
                   const double *mean, double *values, double *amounts)
{
    const Index count = at->count, width = count + 1;
    clear(m * width, values);
    for (Index j = 0; j < m; j++) {
        for (Index i = 0; i < at->modes; i++)
            add_multiple(count, state[i * m + j], at->basis + i * count, values + j * width);
        values[j * width + count] = mean[j];
    }
    evaluate_columns(variables, width, values, amounts);
}

/* The share of the way to the mean that each sample must go, and its squared relative excess.
   Returns the largest share. */
static double shortfalls(Index count, Index k, const double *amounts, const double *low,
                         const double *high, double *shares, double *weights)
{
    double most = 0;
    for (Index s = 0; s < count; s++) {
        shares[s] = weights[s] = 0;
        for (Index i = 0; i < k; i++) {
            const double *row = amounts + i * (count + 1), amount = row[s], middle = row[count];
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
    const Index n = at->modes, count = at->count, width = count + 1, k = variables->results;
    double values[m * width], amounts[k * width], shares[count], weights[count], change[m];
    /* Each scaling settles one more quantity for good. */
    for (Index round = 0; round < at->rounds + k; round++) {
        sample(at, variables, m, state, mean, values, amounts);
        const double most = shortfalls(count, k, amounts, low, high, shares, weights);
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

/* Keeps each quantity above the share `floor` of its mean's, in the `chosen` cells. Their `margins`
   become the least such share that was found. */
void keep_positive(const Volumes *mesh, const Samples *at, const Code *variables, Index m,
                   double floor, const bool *chosen, const double *means, double *states,
                   double *margins)
{
    const Index k = variables->results, count = at->count, width = count + 1;
    double values[m * width], amounts[k * width], low[k], high[k];
    for (Index c = 0; c < mesh->count; c++) {
        if (!chosen[c])
            continue;
        double *state = states + c * at->modes * m;
        bool sound = true;
        sample(at, variables, m, state, means + c * m, values, amounts);
        for (Index i = 0; i < k; i++) {
            const double *row = amounts + i * width;
            double least = row[0], sum = 0;
            for (Index s = 0; s < count; s++) {
                least = row[s] < least ? row[s] : least;
                sum += row[s];
            }
            const double margin = sum == sum ? least / row[count] : NAN;
            margins[c] = lesser(i ? margins[c] : 1, margin);
            sound &= margin >= floor;
            low[i] = floor * row[count], high[i] = INFINITY;
        }
        if (!sound)
            confine(mesh, at, variables, m, c, low, high, means + c * m, state);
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
