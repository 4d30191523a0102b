/* Symmetric positive blocks of any sizes, as lower triangles one after another. See vertex_blocks.py. */
#include <math.h>
#include <string.h>

/* Adds entries of the cells' matrices to the blocks. A node with the slot -1 is in another rank's block. */
int gather(long cells, long size, const int *nodes, const double *matrices, long pairs, const int *rows,
           const int *columns, const int *slots, const long *starts, double *blocks) {
    const long packed = size * (size + 1) / 2;
    for (long cell = 0; cell < cells; cell++, nodes += size) {
        const double *matrix = matrices + cell / GROUP * GROUP * packed + cell % GROUP;
        for (long pair = 0; pair < pairs; pair++) {
            const long i = rows[pair], j = columns[pair], a = slots[nodes[i]], b = slots[nodes[j]];
            if (a >= 0)
                blocks[starts[nodes[i]] + (a > b ? a * (a + 1) / 2 + b : b * (b + 1) / 2 + a)] +=
                    matrix[GROUP * (i * (i + 1) / 2 + j)];
        }
    }
    return 0;
}

/* Overwrites the first half of the blocks with the inverse of each one's Cholesky factor, in single precision.
   Rounding that cannot make the block indefinite. */
int invert(long count, const int *sizes, double *block) {
    char *out = (char *)block;
    for (long b = 0; b < count; b++) {
        const long n = sizes[b];
        double factor[n + 1], *row = block;
        for (long i = 0; i < n; row += ++i) {
            /* The rows above are those of the inverse by now. */
            double pivot = row[i], *above = block;
            for (long j = 0; j < i; above += ++j) {
                double sum = 0;
                for (long k = 0; k <= j; k++) sum += above[k] * row[k];
                factor[j] = sum, pivot -= sum * sum;
            }
            if (!(pivot > 0)) return 1;
            row[i] = 1 / sqrt(pivot), above = block;
            for (long j = 0; j < i; above += ++j) {
                const double multiple = -factor[j] * row[i];
                row[j] = 0;
                for (long k = 0; k <= j; k++) row[k] += multiple * above[k];
            }
        }
        for (; block < row; out += sizeof(float)) memcpy(out, &(float){*block++}, sizeof(float));
    }
    return 0;
}

/* Adds the inverses times `in` to `out`. `members` are the blocks' nodes. */
int apply(long count, const int *sizes, const float *row, const int *members, const double *in, double *out) {
    for (long b = 0; b < count; members += sizes[b++]) {
        const long n = sizes[b];
        double x[n + 1], y[n + 1];
        for (long i = 0; i < n; i++) x[i] = in[members[i]], y[i] = 0;
        for (long i = 0; i < n; row += ++i) {
            double sum = 0;
            for (long k = 0; k <= i; k++) sum += row[k] * x[k];
            for (long k = 0; k <= i; k++) y[k] += row[k] * sum;
        }
        for (long i = 0; i < n; i++) out[members[i]] += y[i];
    }
    return 0;
}
