/* The dense algebra of curved cells. It takes a group of them at a time, one in each lane. */

typedef double Lanes __attribute__((vector_size(sizeof(Group))));

/* The next curved cells from `*next` on, if there are any. The first fills the other lanes. */
static bool next_curved(const Volumes *mesh, const bool *skipped, Index *next, Index *rows)
{
    Index count = 0;
    for (; *next < mesh->count && count < GROUP; ++*next)
        rows[count] = *next, count += mesh->curved[*next] && !(skipped && skipped[*next]);
    for (Index lane = count; count && lane < GROUP; lane++)
        rows[lane] = rows[0];
    return count;
}

static void to_lanes(const Index *rows, Index width, const double *values, Lanes *lanes)
{
    for (Index lane = 0; lane < GROUP; lane++)
        for (Index j = 0; j < width; j++)
            lanes[j][lane] = values[rows[lane] * width + j];
}

static void from_lanes(const Index *rows, Index width, const Lanes *lanes, double *values)
{
    for (Index lane = 0; lane < GROUP; lane++)
        for (Index j = 0; j < width; j++)
            values[rows[lane] * width + j] = lanes[j][lane];
}

static void mass_matrices(const Cell *cell, const Index *rows, const double *volumes, Lanes *matrix)
{
    const Index n = cell->modes, v = cell->volume_modes;
    Lanes volume[v];
    to_lanes(rows, v, volumes, volume);
    for (Index i = 0; i < n; i++)
        for (Index j = 0; j <= i; j++) {
            Lanes sum = {0};
            for (Index k = 0; k < v; k++)
                sum += volume[k] * cell->products[(k * n + j) * n + i];
            matrix[i * n + j] = matrix[j * n + i] = sum;
        }
}

static void curved_moments(const Cell *cell, const Index *rows, Index m, const double *volumes,
                           const double *states, Lanes *moments)
{
    const Index n = cell->modes;
    Lanes matrix[n * n], state[n * m];
    mass_matrices(cell, rows, volumes, matrix);
    to_lanes(rows, n * m, states, state);
    for (Index i = 0; i < n; i++)
        for (Index j = 0; j < m; j++) {
            Lanes sum = {0};
            for (Index k = 0; k < n; k++)
                sum += matrix[i * n + k] * state[k * m + j];
            moments[i * m + j] = sum;
        }
}

/* Sets the `states` that have these `moments`, which are lost. */
static void curved_states(const Volumes *mesh, const Index *rows, Index m, Lanes *moments,
                          double *states)
{
    const Index n = mesh->cell->modes;
    Lanes matrix[n * n];
    mass_matrices(mesh->cell, rows, mesh->volumes, matrix);
    for (Index i = 0; i < n; i++) {
        matrix[i * n + i] = 1 / matrix[i * n + i];
        for (Index j = i + 1; j < n; j++) {
            const Lanes factor = matrix[i * n + j] * matrix[i * n + i];
            for (Index k = j; k < n; k++)
                matrix[j * n + k] -= factor * matrix[i * n + k];
            for (Index k = 0; k < m; k++)
                moments[j * m + k] -= factor * moments[i * m + k];
        }
    }
    for (Index i = n - 1; i >= 0; i--)
        for (Index k = 0; k < m; k++) {
            Lanes sum = moments[i * m + k];
            for (Index j = i + 1; j < n; j++)
                sum -= matrix[i * n + j] * moments[j * m + k];
            moments[i * m + k] = sum * matrix[i * n + i];
        }
    from_lanes(rows, n * m, moments, states);
}

void to_states(const Volumes *mesh, Index m, const double *moments, double *restrict states)
{
    const Index size = mesh->cell->modes * m;
    for (Index c = 0; c < mesh->count; c++)
        for (Index i = c * size; i < (c + 1) * size; i++)
            states[i] = moments[i] / diagonal(mesh, c);
    for (Index next = 0, rows[GROUP]; next_curved(mesh, NULL, &next, rows);) {
        Lanes own[size];
        to_lanes(rows, size, moments, own);
        curved_states(mesh, rows, m, own, states);
    }
}

/* Sets `rate` to cof(dx/dX) : dv/dX, that of the signed determinant, at these slopes. */
static inline void dilation(Index d, Index n, const double *slopes, const Lanes *nodes,
                            const Lanes *velocities, Lanes *rate)
{
    Lanes a[3][3], b[3][3];
    for (Index i = 0; i < d; i++)
        for (Index j = 0; j < d; j++) {
            Lanes map = {0}, change = {0};
            for (Index k = 0; k < n; k++) {
                map += slopes[i * n + k] * nodes[k * d + j];
                change += slopes[i * n + k] * velocities[k * d + j];
            }
            a[i][j] = map, b[i][j] = change;
        }
    if (d == 1)
        *rate = b[0][0];
    else if (d == 2)
        *rate = a[0][0] * b[1][1] + a[1][1] * b[0][0] - a[0][1] * b[1][0] - a[1][0] * b[0][1];
    else {
        *rate = (Lanes){0};
        for (Index i = 0; i < 3; i++)
            for (Index j = 0; j < 3; j++) {
                const Lanes *first = a[(i + 1) % 3], *second = a[(i + 2) % 3];
                const Index k = (j + 1) % 3, l = (j + 2) % 3;
                *rate += (first[k] * second[l] - first[l] * second[k]) * b[i][j];
            }
    }
}

/* The rates of the volumes, by the geometric conservation law. */
void volume_rates(const Volumes *mesh, const double *orientations, const double *nodes,
                  const double *velocities, double *rates)
{
    const Cell *cell = mesh->cell;
    const Index d = cell->dimension, n = cell->nodes, v = cell->volume_modes;
    clear(mesh->count * v, rates);
    for (Index c = 0; c < mesh->count; c++) {
        double map[9], adjugate[9], change[9];
        if (mesh->curved[c])
            continue;
        map_at(d, n, cell->centre_slopes, nodes + c * n * d, map);
        map_at(d, n, cell->centre_slopes, velocities + c * n * d, change);
        cofactors(d, map, adjugate);
        const double rate = d == 2 ? inner(4, adjugate, change) : inner(d * d, adjugate, change);
        rates[c * v] = orientations[c] * rate / cell->constant;
    }
    for (Index next = 0, rows[GROUP]; next_curved(mesh, NULL, &next, rows);) {
        Lanes x[n * d], velocity[n * d], sign, rate, sums[v];
        to_lanes(rows, n * d, nodes, x);
        to_lanes(rows, n * d, velocities, velocity);
        to_lanes(rows, 1, orientations, &sign);
        memset(sums, 0, sizeof sums);
        for (Index q = 0; q < cell->points; q++) {
            dilation(d, n, cell->slopes + q * d * n, x, velocity, &rate);
            for (Index i = 0; i < v; i++)
                sums[i] += sign * rate * cell->projection[q * v + i];
        }
        from_lanes(rows, v, sums, rates);
    }
}
