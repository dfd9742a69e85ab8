/* The velocity of the fronts' nodes in an explicit stage. Arrays are (facets, k nodes, ...). */

/* A left eigenvector that sees less than this share of a jump gives way to the least-squares speed. */
static const double BLIND = 0.05;
/* Below this scaled size a jump is round-off. */
static const double NO_JUMP = 1e-7;
/* The front's own equation needs dissipation. A kink is drawn in at this share of the speed of
   waves along the front, which is half of Lax and Friedrichs' term. It is zero on a smooth front. */
static const double KINK_PULL = 0.25;
/* Two unit tangents sum to more than this at a corner, where a front turns by 20 degrees. */
static const double CORNER = 0.35;
/* Beside a captured shock, facets are drawn straight at this multiple of the rate at which waves
   cross them; a kink would bend them without end. It is half of what a substep can bear. */
static const double STRAIGHTENING = 8.0;
/* A short facet's rate stops at this over the substep. SSPRK3 is stable up to 2.5. */
static const double STIFFEST = 1.5;

/* The speeds along the normals, by the jump condition of `states` and `fluxes` (2, facets, k, ...).
   Where a facet's heading is not zero it is a leading shock, whose speed along its heading lies
   between `slowest` and `fastest`. */
void front_speeds(Index facets, Index k, Index m, Index d, const double *states,
                  const double *fluxes, const double *normals, const double *scales,
                  const double *characteristic, const double *headings, const double *eigenvectors,
                  const double *slowest, const double *fastest, double *speeds)
{
    const Index count = facets * k;
    double jump[m], drive[m];
    for (Index i = 0; i < count; i++) {
        for (Index j = 0; j < m; j++) {
            const Index first = i * m + j, second = first + count * m;
            jump[j] = (states[first] - states[second]) / scales[j];
            drive[j] = 0;
            for (Index a = 0; a < d; a++)
                drive[j] += (fluxes[first * d + a] - fluxes[second * d + a]) * normals[i * d + a];
            drive[j] /= scales[j];
        }
        const double square = inner(m, jump, jump), heading = headings[i / k];
        const double floor = square < 1e8 * NO_JUMP * NO_JUMP ? NO_JUMP * NO_JUMP : 0;
        speeds[i] = (inner(m, drive, jump) + floor * characteristic[i]) / (square + floor);
        if (heading) { /* Only a shock's own wave runs into it, so only that one is heeded. */
            const double *left = eigenvectors + i / k * m, seen = inner(m, jump, left);
            const double blind = BLIND * BLIND * square + NO_JUMP * NO_JUMP;
            const double own = (inner(m, drive, left) * seen + blind * speeds[i]) / (seen * seen + blind);
            speeds[i] = heading * lesser(greater(heading * own, slowest[i]), fastest[i]);
        }
    }
}

/* A node's sums have d d + 3 d + 2 entries. */
typedef struct {
    double *matrix, *load; /* the normal equations of its velocity */
    double *inward;        /* the unit vectors that leave it within the front */
    double *sag;           /* the velocity that straightens its facets */
    double *reach, *rough;
} Sums;

static inline Sums sums_of(Index d, double *all, Index node)
{
    double *first = all + node * (d * d + 3 * d + 2), *load = first + d * d;
    return (Sums){first, load, load + d, load + 2 * d, load + 3 * d, load + 3 * d + 1};
}

/* Adds the jump condition to the sums of the nodes `slots`, which slide at the velocity `free`.
   What that contributes along a normal, which turns, is no part of their placing. */
void sum_placing(Index count, Index d, const Index *slots, const double *normals,
                 const double *speeds, const double *free, double *sums)
{
    for (Index i = 0; i < count; i++, normals += d) {
        const Sums node = sums_of(d, sums, slots[i]);
        for (Index a = 0; a < d; a++)
            add_multiple(d, normals[a], normals, node.matrix + a * d);
        add_multiple(d, speeds[i] - inner(d, normals, free + slots[i] * d), normals, node.load);
    }
}

/* Adds the unit vectors in the facets that leave one end or edge of each at a right angle.
   `across` and, in 3D, `along` (facets, k, k) give a vector into the facet and the edge's tangent. */
void sum_inward(Index facets, Index k, Index d, const Index *slots, const double *points,
                const double *normals, const double *across, const double *along, double *sums)
{
    for (Index i = 0; i < facets * k; i++, normals += d) {
        /* gcc cannot know that d <= 3, and warns unless `way` fills a vector register. */
        double way[8] = {0}, edge[3], inward[3];
        multiply(1, k, d, across + i * k, points + i / k * k * d, way);
        if (d == 3) {
            multiply(1, k, d, along + i * k, points + i / k * k * d, edge);
            cross(normals, edge, inward);
            const double agreement = inner(d, inward, way);
            scale(d, (agreement > 0) - (agreement < 0), inward);
        } else {
            memcpy(inward, way, d * sizeof(double));
            add_multiple(d, -inner(d, way, normals), normals, inward);
        }
        add_multiple(d, 1 / (length_of(d, inward) + 1e-300), inward, sums_of(d, sums, slots[i]).inward);
    }
}

/* Adds the pull of the `points` towards where they would be on `straight` facets. */
void sum_sag(Index facets, Index k, Index d, const Index *slots, const double *points,
             const double *straight, const double *reach, const double *rough, double substep,
             double *sums)
{
    for (Index f = 0; f < facets; f++) {
        double extent[3];
        for (Index a = 0; a < d; a++) {
            double low = INFINITY, high = -INFINITY;
            for (Index i = f * k; i < (f + 1) * k; i++)
                low = lesser(low, points[i * d + a]), high = greater(high, points[i * d + a]);
            extent[a] = high - low;
        }
        for (Index i = f * k; i < (f + 1) * k; i++) {
            const Sums node = sums_of(d, sums, slots[i]);
            const double rate = lesser(STRAIGHTENING * rough[f] * reach[i] / length_of(d, extent),
                                       STIFFEST / (substep + 1e-300));
            for (Index a = 0; a < d; a++)
                node.sag[a] += rate * (straight[i * d + a] - points[i * d + a]);
            *node.reach += reach[i], *node.rough += rough[f];
        }
    }
}

/* Adds to each node's velocity, in the directions of its projector `placed`. It lies on `counts`
   facets. In 2D only a node that is `pulled` may be a kink, and no junction or end is. In 3D
   such a node is never a corner. */
void place_nodes(Index nodes, Index d, const double *placed, const double *counts,
                 const bool *pulled, double *sums, double *velocities)
{
    for (Index n = 0; n < nodes; n++, placed += d * d, velocities += d) {
        const Sums node = sums_of(d, sums, n);
        double half[9], matrix[9], velocity[3], kink[3], sag[3];
        multiply(d, d, d, placed, node.matrix, half);
        multiply(d, d, d, half, placed, matrix);
        add_multiple(d * d, -1, placed, matrix);
        /* The shift keeps a corner that has flattened within the step from making this singular. */
        for (Index a = 0; a < d; a++)
            matrix[a * d + a] += 1 + 1e-14;
        multiply(d, d, 1, placed, node.load, velocity);
        solve(d, 1, matrix, velocity);
        add_multiple(d, 1, velocity, velocities);

        multiply(d, d, 1, placed, node.inward, kink);
        multiply(d, d, 1, placed, node.sag, sag);
        double weight;
        if (d < 3) /* a corner with smooth states around it is exact, and stays */
            weight = pulled[n] * (length_of(d, kink) < CORNER ? 1 : lesser(4 * *node.rough, 1));
        else
            weight = (pulled[n] || length_of(d, kink) < 2 * CORNER) * 2 / counts[n];
        add_multiple(d, KINK_PULL * weight * *node.reach / counts[n], kink, velocities);
        add_multiple(d, 1 / counts[n], sag, velocities);
    }
}
