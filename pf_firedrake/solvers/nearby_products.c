/* Symmetric cell matrices of NODES rows in single precision, eight cells at a time. See nearby_products.py. */
#define PACKED (NODES * (NODES + 1) / 2)

typedef float Eight __attribute__((vector_size(32), aligned(4)));

/* Two rows at a time, which halves the stores. */
static inline void times(const Eight *row, const Eight *restrict x, Eight *restrict y) {
    if (NODES % 2) y[0] = *row++ * x[0];
    for (int i = NODES % 2; i < NODES; i += 2) {
        const Eight *const next = row + i + 1, a = x[i], b = x[i + 1];
        Eight first = row[i] * a + next[i] * b, second = next[i] * a + next[i + 1] * b;
        for (int j = 0; j < i; j++) {
            __builtin_prefetch(row + 2 * j + 128);
            first += row[j] * x[j], second += next[j] * x[j];
            y[j] += row[j] * a + next[j] * b;
        }
        y[i] = first, y[i + 1] = second;
        row = next + i + 2;
    }
}

/* Adds the matrix times `in` to `out`, for `count` vectors of the length `stride`. The matrix is read once. */
int multiply(long groups, const Eight *blocks, const int (*nodes)[NODES][8], long count, long stride,
             const float *in, float *out) {
    for (long group = 0; group < groups; group++, blocks += PACKED)
        for (long vector = 0; vector < count; vector++) {
            const float *const from = in + vector * stride;
            float *const to = out + vector * stride;
            Eight x[NODES], y[NODES];
            for (int j = 0; j < NODES; j++) {
                const int *const n = nodes[group][j];
                x[j] = (Eight){from[n[0]], from[n[1]], from[n[2]], from[n[3]], from[n[4]], from[n[5]], from[n[6]], from[n[7]]};
            }
            times(blocks, x, y);
            for (int j = 0; j < NODES; j++)
                for (int l = 0; l < 8; l++) to[nodes[group][j][l]] += y[j][l];
        }
    return 0;
}

/* Rounds scaled numbers to single precision. Tiny ones become 0, since denormal numbers are very slow. */
int rounded(long count, const double *in, double scale, float *out) {
    for (long i = 0; i < count; i++) out[i] = __builtin_fabs(in[i] * scale) > 1e-17 ? in[i] * scale : 0;
    return 0;
}
