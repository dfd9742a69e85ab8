/* A stage in Shu and Osher's form: an Euler step, of which the start keeps a share. */

void stage(Index size, double keep, double length, const double *start, const double *rates,
           double *values)
{
    for (Index i = 0; i < size; i++) {
        const double stepped = values[i] + length * rates[i];
        values[i] = stepped + keep * (start[i] - stepped);
    }
}

/* The stage of the moments, whose `rates` it takes, as new `states` and their `means`. The cells'
   volumes were `first_volumes` at the start and `last_volumes` before the stage, and are now those
   of the `mesh`. The `skipped` cells keep their state. */
void advance(const Volumes *mesh, Index m, double keep, double length, const double *first_volumes,
             const double *first_states, const double *last_volumes, const double *rates,
             const bool *skipped, double *restrict states, double *restrict means)
{
    const Cell *cell = mesh->cell;
    const Index size = cell->modes * m, v = cell->volume_modes;
    for (Index c = 0; c < mesh->count; c++) {
        for (Index j = 0; skipped[c] && j < m; j++)
            means[c * m + j] = cell->constant * states[c * size + j];
        if (mesh->curved[c] || skipped[c])
            continue;
        /* As a change of the state, so that round-off does not make the totals drift. */
        const double now = mesh->volumes[c * v], inverse = 1 / now;
        const double first = first_volumes[c * v], last = last_volumes[c * v];
        const double thinning = (keep * (first - now) + (1 - keep) * (last - now)) * inverse;
        const double back = keep * first * inverse;
        const double step = (1 - keep) * length / cell->constant * inverse;
        for (Index i = c * size; i < (c + 1) * size; i++)
            states[i] +=
                back * (first_states[i] - states[i]) + thinning * states[i] + step * rates[i];
        for (Index j = 0; j < m; j++)
            means[c * m + j] = cell->constant * states[c * size + j];
    }
    for (Index next = 0, rows[GROUP]; next_curved(mesh, skipped, &next, rows);) {
        Lanes moments[size], other[size];
        curved_moments(cell, rows, m, last_volumes, states, moments);
        to_lanes(rows, size, rates, other);
        for (Index i = 0; i < size; i++)
            moments[i] += length * other[i];
        if (keep) {
            curved_moments(cell, rows, m, first_volumes, first_states, other);
            for (Index i = 0; i < size; i++)
                moments[i] += keep * (other[i] - moments[i]);
        }
        for (Index lane = 0; lane < GROUP; lane++)
            for (Index j = 0; j < m; j++)
                means[rows[lane] * m + j] = moments[j][lane] / mesh->volumes[rows[lane] * v];
        curved_states(mesh, rows, m, moments, states);
    }
}

/* Leaves the modes above the mean of some `rows` only a share of their change since `before`. */
void slow_down(const Volumes *mesh, Index m, Index count, const Index *rows, const double *shares,
               const double *before, const double *means, double *states)
{
    const Index size = mesh->cell->modes * m;
    for (Index r = 0; r < count; r++, before += size) {
        double *state = states + rows[r] * size;
        for (Index i = m; i < size; i++)
            state[i] = before[i] + shares[r] * (state[i] - before[i]);
        recentre_cell(mesh, rows[r], m, means + rows[r] * m, state);
    }
}

/* Each cell's fastest wave against any of k `velocities` (cells, nodes, d), from its `bounds`. */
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

/* Marks the `inner` cells whose state is flat, and the same in the cells `around` (facets, cells).
   The `tolerance` is relative to the mean, in its components' `units`. */
void mark_uniform(Index cells, Index n, Index m, Index facets, double tolerance,
                  const Index *around, const bool *inner, const double *units, const double *states,
                  bool *restrict flat, bool *restrict marks)
{
    const double share = 1.0 / n;
    for (Index c = 0; c < cells; c++) {
        const double *state = states + c * n * m;
        double size = 0, rest = 0;
        for (Index j = 0; j < m; j++)
            size += fabs(state[j]) * units[j];
        for (Index i = 1; i < n && rest <= tolerance * size; i++)
            for (Index j = 0; j < m; j++)
                rest += fabs(state[i * m + j]) * units[j] * share;
        flat[c] = rest <= tolerance * size;
    }
    for (Index c = 0; c < cells; c++) {
        const double *state = states + c * n * m;
        marks[c] = inner[c] && flat[c];
        for (Index f = 0; f < facets && marks[c]; f++) {
            const Index other = around[f * cells + c];
            double size = 0, jump = 0;
            for (Index j = 0; j < m; j++) {
                size += fabs(state[j]) * units[j];
                jump += fabs(state[j] - states[other * n * m + j]) * units[j];
            }
            marks[c] = flat[other] && jump <= tolerance * size;
        }
    }
}
