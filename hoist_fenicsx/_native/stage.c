/* A stage in Shu and Osher's form: an Euler step, of which the start keeps a share. */

void stage(Index size, double keep, double length, const double *start, const double *rates,
           double *values)
{
    for (Index i = 0; i < size; i++) {
        const double stepped = values[i] + length * rates[i];
        values[i] = stepped + keep * (start[i] - stepped);
    }
}

static void curved_moments(const Cell *cell, Index m, const double *volume, const double *state,
                           double *restrict moments)
{
    double matrix[cell->modes * cell->modes];
    mass_rows(cell, volume, cell->modes, matrix);
    multiply(cell->modes, cell->modes, m, matrix, state, moments);
}

/* The stage of the moments, whose `rates` it takes, as new `states` and their `means`. The cells'
   volumes were `first_volumes` at the start and `last_volumes` before the stage, and are now those
   of the `mesh`. Modes above the mean take only a share of their change, the cell's `pace`. */
void advance(const Volumes *mesh, Index m, double keep, double length, const double *first_volumes,
             const double *first_states, const double *last_volumes, const double *rates,
             const double *paces, double *restrict states, double *restrict means)
{
    const Cell *cell = mesh->cell;
    const Index n = cell->modes, size = n * m, v = cell->volume_modes;
    for (Index c = 0; c < mesh->count; c++) {
        const double *start = first_states + c * size, *rate = rates + c * size;
        const double inverse = 1 / diagonal(mesh, c);
        double *state = states + c * size, *mean = means + c * m, before[size];
        if (paces[c] < 1)
            for (Index i = m; i < size; i++)
                before[i] = keep * start[i] + (1 - keep) * state[i];
        if (mesh->curved[c]) {
            double first[size], moments[size], matrix[n * n];
            curved_moments(cell, m, last_volumes + c * v, state, moments);
            if (keep)
                curved_moments(cell, m, first_volumes + c * v, start, first);
            stage(size, keep, length, keep ? first : start, rate, moments);
            for (Index j = 0; j < m; j++)
                mean[j] = cell->constant * inverse * moments[j];
            mass_rows(cell, volume_of(mesh, c), n, matrix);
            solve(n, m, matrix, moments);
            memcpy(state, moments, sizeof moments);
        } else {
            /* As a change of the state, whose round-off then has no bias. */
            const double first = cell->constant * first_volumes[c * v] * keep * inverse;
            const double step = length * (1 - keep) * inverse;
            const double thinning = ((1 - keep) * (last_volumes[c * v] - *volume_of(mesh, c)) +
                                     keep * (first_volumes[c * v] - *volume_of(mesh, c))) *
                                    cell->constant * inverse;
            for (Index i = 0; i < size; i++)
                state[i] += first * (start[i] - state[i]) + thinning * state[i] + step * rate[i];
            for (Index j = 0; j < m; j++)
                mean[j] = cell->constant * state[j];
        }
        if (paces[c] < 1) {
            for (Index i = m; i < size; i++)
                state[i] = before[i] + paces[c] * (state[i] - before[i]);
            recentre_cell(mesh, c, m, mean, state);
        }
    }
}

/* Each cell's fastest wave against any of k `velocities` (cells, nodes, d), from the law's `bounds`. */
void wave_speeds(const Cell *cell, Index count, Index k, const double *bounds,
                 const double *velocities, double *restrict speeds)
{
    const Index d = cell->dimension;
    for (Index c = 0; c < count; c++, bounds += d + 1, velocities += cell->nodes * d) {
        double most = k ? 0 : inner(d, bounds, bounds);
        for (Index i = 0; i < k; i++) {
            double square = 0;
            for (Index a = 0; a < d; a++)
                square += (bounds[a] - velocities[i * d + a]) * (bounds[a] - velocities[i * d + a]);
            most = greater(most, square);
        }
        speeds[c] = sqrt(most) + bounds[d];
    }
}
