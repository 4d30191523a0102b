/* Small dense systems of SPECIES unknowns, at nodes and for the modes of blocks. See block_modes.py. */
#include <math.h>

#define INLINE static inline __attribute__((always_inline))

/* Gaussian elimination with pivoting. It destroys a, and overwrites the `count` columns of b. */
INLINE void solve(double a[SPECIES][SPECIES], const int count, double b[SPECIES][count]) {
    for (int k = 0; k < SPECIES; k++) {
        for (int i = k + 1; i < SPECIES; i++)
            if (fabs(a[i][k]) > fabs(a[k][k])) {
                for (int j = k; j < SPECIES; j++) { const double held = a[k][j]; a[k][j] = a[i][j], a[i][j] = held; }
                for (int j = 0; j < count; j++) { const double held = b[k][j]; b[k][j] = b[i][j], b[i][j] = held; }
            }
        a[k][k] = 1 / a[k][k];
        for (int i = k + 1; i < SPECIES; i++) {
            const double factor = a[i][k] * a[k][k];
            for (int j = k + 1; j < SPECIES; j++) a[i][j] -= factor * a[k][j];
            for (int j = 0; j < count; j++) b[i][j] -= factor * b[k][j];
        }
    }
    for (int k = SPECIES - 1; k >= 0; k--)
        for (int j = 0; j < count; j++) {
            for (int i = k + 1; i < SPECIES; i++) b[k][j] -= a[k][i] * b[i][j];
            b[k][j] *= a[k][k];
        }
}

/* Inverts the matrix at each node, in place. The nodes are the last axis. */
int invert(long count, double *matrices) {
    for (long node = 0; node < count; node++) {
        double a[SPECIES][SPECIES], b[SPECIES][SPECIES];
        for (int i = 0; i < SPECIES; i++)
            for (int j = 0; j < SPECIES; j++) a[i][j] = matrices[(i * SPECIES + j) * count + node], b[i][j] = i == j;
        solve(a, SPECIES, b);
        for (int i = 0; i < SPECIES; i++)
            for (int j = 0; j < SPECIES; j++) matrices[(i * SPECIES + j) * count + node] = b[i][j];
    }
    return 0;
}

typedef float Eight __attribute__((vector_size(32), aligned(4)));

/* out[s] = Σ_k rows[k] · in[s][k], for n rows of `chunks` times eight entries. */
INLINE void combine(int n, int chunks, const Eight *rows, const float in[SPECIES][8 * chunks], float out[SPECIES][8 * chunks]) {
    for (int c = 0; c < chunks; c++) {
        Eight even[SPECIES] = {{0}}, odd[SPECIES] = {{0}};
        for (int k = 0; k < n; k += 2)
            for (int s = 0; s < SPECIES; s++)
                even[s] += rows[k * chunks + c] * in[s][k], odd[s] += rows[(k + 1) * chunks + c] * in[s][k + 1];
        for (int s = 0; s < SPECIES; s++) *(Eight *)(out[s] + 8 * c) = even[s] + odd[s];
    }
}

/* Rounds to single precision, and returns the scale that was taken out. Denormal numbers would be very slow. */
INLINE double rounded(int n, int padded, const double *in, float *out) {
    double scale = 1e-300;
    for (int i = 0; i < n; i++) scale = fmax(scale, fabs(in[i]));
    const double inverse = 1 / scale;
    for (int i = 0; i < n; i++) out[i] = fabs(in[i] * inverse) > 1e-15 ? in[i] * inverse : 0;
    for (int i = n; i < padded; i++) out[i] = 0;
    return scale;
}

/* For each mode v of each block, with the eigenvalue λ, adds v (C + λ E)⁻¹ vᵀ `in` to `out`. Each species has
   `stride` entries of those two. A block's modes are its rows, padded to an even number of rows of eights. */
int apply(long count, const int *sizes, const int *members, const Eight *modes, const double *eigenvalues,
          const double (*C)[SPECIES][SPECIES], const double (*E)[SPECIES][SPECIES], long stride,
          const double *in, double *out) {
    for (long b = 0; b < count; b++) {
        const int n = sizes[b], rows = n + n % 2, chunks = (n + 7) / 8, padded = 8 * chunks;
        if (!n) continue;
        double values[SPECIES][padded], scales[SPECIES];
        float x[SPECIES][padded], y[SPECIES][padded];
        for (int s = 0; s < SPECIES; s++) {
            for (int i = 0; i < n; i++) values[s][i] = in[s * stride + members[i]];
            scales[s] = rounded(n, padded, values[s], x[s]);
        }
        for (int m = 0; m < n; m++) {
            Eight sums[SPECIES] = {{0}};
            for (int c = 0; c < chunks; c++) {
                __builtin_prefetch(modes + m * chunks + c + 128);
                for (int s = 0; s < SPECIES; s++) sums[s] += modes[m * chunks + c] * *(const Eight *)(x[s] + 8 * c);
            }
            double a[SPECIES][SPECIES], z[SPECIES][1];
            for (int i = 0; i < SPECIES; i++) {
                const Eight t = sums[i];
                z[i][0] = scales[i] * (((t[0] + t[4]) + (t[1] + t[5])) + ((t[2] + t[6]) + (t[3] + t[7])));
                for (int j = 0; j < SPECIES; j++) a[i][j] = C[b][i][j] + eigenvalues[m] * E[b][i][j];
            }
            solve(a, 1, z);
            for (int s = 0; s < SPECIES; s++) values[s][m] = z[s][0];
        }
        for (int s = 0; s < SPECIES; s++) scales[s] = rounded(n, padded, values[s], x[s]);
        combine(rows, chunks, modes, x, y);
        for (int s = 0; s < SPECIES; s++)
            for (int i = 0; i < n; i++) out[s * stride + members[i]] += scales[s] * y[s][i];
        members += n, eigenvalues += n, modes += rows * chunks;
    }
    return 0;
}
