/* The matrices of cell_matrices.c times LANES vectors, which are interleaved so that one instruction serves
   them all. See block_products.py. */
#include <string.h>
#define PACKED (NODES * (NODES + 1) / 2)
/* So many rows of a cell's matrix share their loads and stores. */
#define ROWS (NODES % 5 == 0 ? 5 : NODES % 4 == 0 ? 4 : NODES % 3 == 0 ? 3 : 1)

typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8)));

/* A cell's entries are GROUP apart. `ahead` is its share of the next group, which is fetched meanwhile. */
static inline void times(const double *entries, const double *ahead, const Lanes *restrict x, Lanes *restrict y) {
    for (int i = 0; i < NODES; i += ROWS) {
        Lanes sums[ROWS] = {{0}};
        const double *rows[ROWS];
        for (int a = 0; a < ROWS; a++) rows[a] = entries + GROUP * ((i + a) * (i + a + 1) / 2);
        for (int j = 0; j < i; j++) {
            Lanes sum = y[j];
            __builtin_prefetch(ahead + i * (i + 1) / 2 + ROWS * j);
            for (int a = 0; a < ROWS; a++) sums[a] += rows[a][GROUP * j] * x[j], sum += rows[a][GROUP * j] * x[i + a];
            y[j] = sum;
        }
        for (int a = 0; a < ROWS; a++) {
            for (int b = 0; b < a; b++) {
                const double entry = rows[a][GROUP * (i + b)];
                sums[a] += entry * x[i + b], sums[b] += entry * x[i + a];
            }
            sums[a] += rows[a][GROUP * (i + a)] * x[i + a];
        }
        for (int a = 0; a < ROWS; a++) y[i + a] = sums[a];
    }
}

/* `in` and `out` hold `count` vectors of that `length`, one after another. `work` has room for two of `Lanes`. */
int multiply(long cells, const double *blocks, const int *nodes, long count, long length, const double *in,
             double *out, Lanes *work) {
    Lanes *const given = work, *const products = work + length;
    for (long n = 0; n < length; n++)
        for (int l = 0; l < LANES; l++) given[n][l] = in[(l < count ? l : 0) * length + n];
    memset(products, 0, length * sizeof(Lanes));
    for (long cell = 0; cell < cells; cell++, nodes += NODES) {
        const double *const group = blocks + cell / GROUP * GROUP * PACKED;
        Lanes x[NODES], y[NODES];
        for (int j = 0; j < NODES; j++) x[j] = given[nodes[j]];
        times(group + cell % GROUP, group + (GROUP + cell % GROUP) * PACKED, x, y);
        for (int j = 0; j < NODES; j++) products[nodes[j]] += y[j];
    }
    for (long n = 0; n < length; n++)
        for (int l = 0; l < count; l++) out[l * length + n] = products[n][l];
    return 0;
}
