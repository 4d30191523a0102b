/* Symmetric matrices of NODES rows, one for each cell, as lower triangles. Those of GROUP cells are
   interleaved, so that one instruction serves them all. See cell_matrices.py. */
#define PACKED (NODES * (NODES + 1) / 2)

typedef double Group __attribute__((vector_size(8 * GROUP), aligned(8)));

static inline void times(const Group *entry, const Group *restrict x, Group *restrict y) {
#pragma GCC unroll 20
    for (int i = 0; i < NODES; i++) {
        Group sums[2] = {entry[i] * x[i], {0}};
        int j = 0;
        for (; j + 1 < i; j += 2) {
            sums[0] += entry[j] * x[j], sums[1] += entry[j + 1] * x[j + 1];
            y[j] += entry[j] * x[i], y[j + 1] += entry[j + 1] * x[i];
        }
        if (j < i) sums[0] += entry[j] * x[j], y[j] += entry[j] * x[i];
        y[i] = sums[0] + sums[1];
        entry += i + 1;
    }
}

/* Adds the matrix times `in` to `out`. */
int multiply(long cells, const Group *blocks, const int *nodes, const double *in, double *out) {
    for (long first = 0; first < cells; first += GROUP, blocks += PACKED, nodes += GROUP * NODES) {
        const int filled = cells - first < GROUP ? cells - first : GROUP;
        const int *own[GROUP];
        Group x[NODES], y[NODES];
        for (int l = 0; l < GROUP; l++) own[l] = nodes + (l < filled ? l : 0) * NODES;
        for (int j = 0; j < NODES; j++) {
            __builtin_prefetch(blocks + PACKED + 2 * j);
            x[j] = (Group){in[own[0][j]], in[own[1][j]], in[own[2][j]], in[own[3][j]]};
        }
        times(blocks, x, y);
        for (int l = 0; l < filled; l++)
            for (int j = 0; j < NODES; j++) out[own[l][j]] += y[j][l];
    }
    return 0;
}

/* The same matrices for `count` other basis functions, which have these values at the nodes. */
int restrict_to(long groups, const Group *blocks, long count, const double *functions, Group *out) {
    for (long group = 0; group < groups; group++, blocks += PACKED)
        for (long a = 0; a < count; a++) {
            Group x[NODES], y[NODES];
            for (int j = 0; j < NODES; j++) x[j] = (Group){0} + functions[a * NODES + j];
            times(blocks, x, y);
            for (long b = 0; b <= a; b++, out++) {
                Group sum = {0};
                for (int j = 0; j < NODES; j++) sum += functions[b * NODES + j] * y[j];
                *out = sum;
            }
        }
    return 0;
}
