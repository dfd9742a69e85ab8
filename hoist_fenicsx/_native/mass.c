/* The cells' mass matrices and volumes. States and moments are (cells, modes, m). */

/* The first `rows` of the matrix of a curved cell with this `volume`. */
static void mass_rows(const Cell *cell, const double *volume, Index rows, double *matrix)
{
    const Index n = cell->modes, whole = rows * n & -GROUP;
    combine_rows(whole, cell->volume_modes, volume, 1, cell->products, n * n, matrix);
    for (Index j = whole; j < rows * n; j++) {
        matrix[j] = 0;
        for (Index i = 0; i < cell->volume_modes; i++)
            matrix[j] += volume[i] * cell->products[i * n * n + j];
    }
}

static inline const double *volume_of(const Volumes *mesh, Index c)
{
    return mesh->volumes + c * mesh->cell->volume_modes;
}

/* An affine cell's matrix is the identity times this. */
static inline double diagonal(const Volumes *mesh, Index c)
{
    return mesh->cell->constant * *volume_of(mesh, c);
}

/* Sets the first mode of one cell's state, so that it has this mean. */
static void recentre_cell(const Volumes *mesh, Index c, Index m, const double *mean, double *state)
{
    const Index n = mesh->cell->modes;
    for (Index j = 0; j < m; j++)
        state[j] = mean[j] / mesh->cell->constant;
    if (mesh->curved[c]) {
        double row[n];
        mass_rows(mesh->cell, volume_of(mesh, c), 1, row);
        for (Index i = 1; i < n; i++)
            add_multiple(m, -row[i] / row[0], state + i * m, state);
    }
}

void recentre(const Volumes *mesh, Index m, const double *means, double *states)
{
    for (Index c = 0; c < mesh->count; c++)
        recentre_cell(mesh, c, m, means + c * m, states + c * mesh->cell->modes * m);
}

void to_means(const Volumes *mesh, Index m, const double *states, double *restrict means)
{
    const Index n = mesh->cell->modes;
    for (Index c = 0; c < mesh->count; c++, states += n * m, means += m) {
        for (Index j = 0; j < m; j++)
            means[j] = mesh->cell->constant * states[j];
        if (mesh->curved[c]) {
            double row[n];
            mass_rows(mesh->cell, volume_of(mesh, c), 1, row);
            for (Index i = 1; i < n; i++)
                add_multiple(m, mesh->cell->constant * row[i] / row[0], states + i * m, means);
        }
    }
}

void to_states(const Volumes *mesh, Index m, const double *moments, double *restrict states)
{
    const Index n = mesh->cell->modes;
    for (Index c = 0; c < mesh->count; c++, states += n * m, moments += n * m)
        if (mesh->curved[c]) {
            double matrix[n * n];
            mass_rows(mesh->cell, volume_of(mesh, c), n, matrix);
            memcpy(states, moments, n * m * sizeof(double));
            solve(n, m, matrix, states);
        } else {
            const double factor = 1 / diagonal(mesh, c);
            for (Index i = 0; i < n * m; i++)
                states[i] = factor * moments[i];
        }
}

/* cof(dx/dX) : dv/dX, which is the rate of the signed determinant, where there are these slopes */
static inline double dilation(Index d, Index n, const double *slopes, const double *nodes,
                              const double *velocities)
{
    double map[9], adjugate[9], change[9];
    map_at(d, n, slopes, nodes, map);
    map_at(d, n, slopes, velocities, change);
    cofactors(d, map, adjugate);
    return inner(d * d, adjugate, change);
}

/* The rates of the volumes, by the geometric conservation law. */
void volume_rates(const Volumes *mesh, const double *orientations, const double *nodes,
                  const double *velocities, double *rates)
{
    const Cell *cell = mesh->cell;
    const Index d = cell->dimension, n = cell->nodes, v = cell->volume_modes;
    clear(mesh->count * v, rates);
    for (Index c = 0; c < mesh->count; c++, nodes += n * d, velocities += n * d, rates += v) {
        const Index points = mesh->curved[c] ? cell->points : 1;
        for (Index q = 0; q < points; q++) {
            const double *slopes = mesh->curved[c] ? cell->slopes + q * d * n : cell->centre_slopes;
            /* With a literal dimension, the compiler unrolls the products. */
            const double rate = d == 2 ? dilation(2, n, slopes, nodes, velocities)
                                       : dilation(d, n, slopes, nodes, velocities);
            if (mesh->curved[c])
                add_multiple(v, orientations[c] * rate, cell->projection + q * v, rates);
            else
                rates[0] = orientations[c] * rate / cell->constant;
        }
    }
}

/* (facets, d) Normal times area, from a cell's map at its centre. It is inward in a mirrored cell. */
static inline void area_vectors(const Cell *cell, const double *nodes, double *vectors)
{
    const Index d = cell->dimension;
    double map[9], adjugate[9];
    map_at(d, cell->nodes, cell->centre_slopes, nodes, map);
    cofactors(d, map, adjugate);
    if (d == 2)
        multiply(cell->facets, 2, 2, cell->areas, adjugate, vectors);
    else
        multiply(cell->facets, d, d, cell->areas, adjugate, vectors);
}

void facet_vectors(const Cell *cell, Index count, const double *nodes, double *vectors)
{
    const Index d = cell->dimension;
    for (Index c = 0; c < count; c++)
        area_vectors(cell, nodes + c * cell->nodes * d, vectors + c * cell->facets * d);
}
