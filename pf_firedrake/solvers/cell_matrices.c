/* Symmetric matrices of NODES rows, one for each cell, as lower triangles. Those of GROUP cells are
   interleaved, so that one instruction serves them all. See cell_matrices.py. */
#define PACKED (NODES * (NODES + 1) / 2)
#define AHEAD 128

typedef double Group __attribute__((vector_size(8 * GROUP), aligned(8)));

/* Two rows at a time, which halves the stores. Without asking for entries ahead, memory and arithmetic would
   take turns. */
static inline void times(const Group *row, const Group *restrict x, Group *restrict y) {
    if (NODES % 2) y[0] = *row++ * x[0];
    for (int i = NODES % 2; i < NODES; i += 2) {
        const Group *const next = row + i + 1, a = x[i], b = x[i + 1];
        Group first = row[i] * a + next[i] * b, second = next[i] * a + next[i + 1] * b;
        for (int j = 0; j < i; j++) {
            __builtin_prefetch(row + 2 * j + AHEAD);
            first += row[j] * x[j], second += next[j] * x[j];
            y[j] += row[j] * a + next[j] * b;
        }
        __builtin_prefetch(row + 2 * i + AHEAD), __builtin_prefetch(row + 2 * i + 2 + AHEAD);
        y[i] = first, y[i + 1] = second;
        row = next + i + 2;
    }
}

/* Adds the matrix times `in` to `out`. */
int multiply(long cells, const Group *blocks, const int *nodes, const double *in, double *out) {
    for (long first = 0; first < cells; first += GROUP, blocks += PACKED, nodes += GROUP * NODES) {
        const int filled = cells - first < GROUP ? cells - first : GROUP;
        const int *own[GROUP];
        Group x[NODES], y[NODES];
        for (int l = 0; l < GROUP; l++) own[l] = nodes + (l < filled ? l : 0) * NODES;
        for (int j = 0; j < NODES; j++) x[j] = (Group){in[own[0][j]], in[own[1][j]], in[own[2][j]], in[own[3][j]]};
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
