/* Symmetric positive blocks of any sizes, as lower triangles one after another. See vertex_blocks.py. */
#include <math.h>
#include <stdbool.h>
#include <string.h>

typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
#define AHEAD 768
#define INLINE static inline __attribute__((always_inline))

INLINE double entry(const void *entries, bool is_single, long at) {
    return is_single ? ((const float *)entries)[at] : ((const double *)entries)[at];
}

INLINE Four four(const void *entries, bool is_single, long at) {
    const float *const single = (const float *)entries + at;
    return is_single ? (Four){single[0], single[1], single[2], single[3]} : *(const Four *)((const double *)entries + at);
}

/* Sets y = LᵀL x for a lower triangle L, and returns |L x|². Four rows at a time share their loads and stores. */
INLINE double times_square(long n, const void *L, bool is_single, const double *x, double *restrict y) {
    double square = 0;
    long i = 0, row = 0;
    for (; i + 4 <= n; row += 4 * i + 10, i += 4) {
        const long rows[4] = {row, row + i + 1, row + 2 * i + 3, row + 3 * i + 6};
        Four sums[4] = {{0}};
        double z[4];
        for (long k = 0;; k += 4) {
            if (is_single) __builtin_prefetch((const float *)L + row + 4 * k + AHEAD);
            if (k == i) break;
            for (int a = 0; a < 4; a++) sums[a] += four(L, is_single, rows[a] + k) * *(const Four *)(x + k);
        }
        for (int a = 0; a < 4; a++) {
            z[a] = sums[a][0] + sums[a][1] + sums[a][2] + sums[a][3];
            for (int k = 0; k <= a; k++) z[a] += entry(L, is_single, rows[a] + i + k) * x[i + k];
            square += z[a] * z[a];
        }
        for (long k = 0; k < i; k += 4) {
            Four sum = *(Four *)(y + k);
            for (int a = 0; a < 4; a++) sum += four(L, is_single, rows[a] + k) * z[a];
            *(Four *)(y + k) = sum;
        }
        for (int k = 0; k < 4; k++) {
            y[i + k] = 0;
            for (int a = k; a < 4; a++) y[i + k] += entry(L, is_single, rows[a] + i + k) * z[a];
        }
    }
    for (; i < n; row += ++i) {
        double z = y[i] = 0;
        for (long k = 0; k <= i; k++) z += entry(L, is_single, row + k) * x[k];
        for (long k = 0; k <= i; k++) y[k] += entry(L, is_single, row + k) * z;
        square += z * z;
    }
    return square;
}

/* Overwrites a block with the inverse of its Cholesky factor. Rounding that cannot make the block indefinite. */
static bool invert(long n, double *block) {
    double solved[n + 1], *row = block;
    for (long i = 0; i < n; row += ++i) {
        /* The rows above are those of the inverse by now. */
        const double pivot = row[i] - times_square(i, block, false, row, solved);
        if (!(pivot > 0)) return false;
        row[i] = 1 / sqrt(pivot);
        for (long k = 0; k < i; k++) row[k] = -solved[k] * row[i];
    }
    return true;
}

/* Sums and inverts one `block` at a time, so that only one is ever held in double precision. Each `starts`
   divides the arrays after it. `slots` are the nodes' rows in their blocks. */
int set_up(long count, const int *sizes, double *block, void *entries, long inverted, long size, const int *nodes,
           const double *matrices, const int *slots,
           /* by vertex, the cells around it, and which of their corners it is */
           const long *cell_starts, const int *cells, const int *corners,
           /* by corner, the pairs of a cell's nodes that are nearest to it */
           const long *pair_starts, const int *rows, const int *columns,
           /* by vertex, the entries that other ranks add */
           const long *foreign_starts, const int *places, const double *values) {
    for (long b = 0, start = 0; b < count; b++) {
        const long packed = (long)sizes[b] * (sizes[b] + 1) / 2;
        memset(block, 0, packed * sizeof *block);
        for (long c = cell_starts[b]; c < cell_starts[b + 1]; c++) {
            const long cell = cells[c];
            const double *const matrix = matrices + cell / GROUP * GROUP * (size * (size + 1) / 2) + cell % GROUP;
            for (long pair = pair_starts[corners[c]]; pair < pair_starts[corners[c] + 1]; pair++) {
                const long i = rows[pair], j = columns[pair];
                const long p = slots[nodes[cell * size + i]], q = slots[nodes[cell * size + j]];
                block[p > q ? p * (p + 1) / 2 + q : q * (q + 1) / 2 + p] += matrix[GROUP * (i * (i + 1) / 2 + j)];
            }
        }
        for (long f = foreign_starts[b]; f < foreign_starts[b + 1]; f++) block[places[f]] += values[f];
        if (!inverted) memcpy((double *)entries + start, block, packed * sizeof *block);
        else if (!invert(sizes[b], block)) return 1;
        else for (long k = 0; k < packed; k++) ((float *)entries)[start + k] = block[k];
        start += packed;
    }
    return 0;
}

/* Adds the inverses times `in` to `out`. `members` are the blocks' nodes. */
int apply(long count, const int *sizes, const float *root, const int *members, const double *in, double *out) {
    for (long b = 0; b < count; b++) {
        const long n = sizes[b];
        double x[n + 1], y[n + 1];
        for (long i = 0; i < n; i++) x[i] = in[members[i]];
        times_square(n, root, true, x, y);
        for (long i = 0; i < n; i++) out[members[i]] += y[i];
        members += n, root += n * (n + 1) / 2;
    }
    return 0;
}
