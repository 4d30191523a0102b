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

/* For each mode v of each block, with the eigenvalue λ, adds v (C + λ E)⁻¹ vᵀ `in` to `out`. Each species has
   `stride` entries of those two. */
int apply(long count, const int *sizes, const int *members, const float *mode, const double *eigenvalue,
          const double (*C)[SPECIES][SPECIES], const double (*E)[SPECIES][SPECIES], long stride,
          const double *in, double *out) {
    for (long b = 0; b < count; members += sizes[b++]) {
        const int n = sizes[b];
        double x[SPECIES][n + 1], y[SPECIES][n + 1], z[n + 1][SPECIES][1];
        for (int s = 0; s < SPECIES; s++)
            for (int i = 0; i < n; i++) x[s][i] = in[s * stride + members[i]], y[s][i] = 0;
        for (int m = 0; m < n; m++) {
            double sums[SPECIES] = {0};
            for (int i = 0; i < n; i++)
                for (int s = 0; s < SPECIES; s++) sums[s] += mode[m * n + i] * x[s][i];
            for (int s = 0; s < SPECIES; s++) z[m][s][0] = sums[s];
        }
        for (int m = 0; m < n; m++, eigenvalue++) {
            double a[SPECIES][SPECIES];
            for (int i = 0; i < SPECIES; i++)
                for (int j = 0; j < SPECIES; j++) a[i][j] = C[b][i][j] + *eigenvalue * E[b][i][j];
            solve(a, 1, z[m]);
        }
        for (int m = 0; m < n; m++, mode += n)
            for (int i = 0; i < n; i++)
                for (int s = 0; s < SPECIES; s++) y[s][i] += mode[i] * z[m][s][0];
        for (int s = 0; s < SPECIES; s++)
            for (int i = 0; i < n; i++) out[s * stride + members[i]] += y[s][i];
    }
    return 0;
}
