/* The cells' mass matrices and volumes. States and moments are (cells, modes, m). */

/* The first row of a curved cell's matrix. */
static void first_row(const Volumes *mesh, Index c, double *row)
{
    const Index n = mesh->cell->modes, v = mesh->cell->volume_modes;
    for (Index j = 0; j < n; j++) {
        row[j] = 0;
        for (Index i = 0; i < v; i++)
            row[j] += mesh->volumes[c * v + i] * mesh->cell->products[i * n * n + j];
    }
}

/* An affine cell's matrix is the identity times this. */
static inline double diagonal(const Volumes *mesh, Index c)
{
    return mesh->cell->constant * mesh->volumes[c * mesh->cell->volume_modes];
}

/* Sets the first mode of one cell's state, so that it has this mean. */
static void recentre_cell(const Volumes *mesh, Index c, Index m, const double *mean, double *state)
{
    const Index n = mesh->cell->modes;
    for (Index j = 0; j < m; j++)
        state[j] = mean[j] / mesh->cell->constant;
    if (mesh->curved[c]) {
        double row[n];
        first_row(mesh, c, row);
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
            first_row(mesh, c, row);
            for (Index i = 1; i < n; i++)
                add_multiple(m, mesh->cell->constant * row[i] / row[0], states + i * m, means);
        }
    }
}

/* (facets, d) Normal times area, from a cell's map at its centre; inward if it is mirrored. */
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
