/* Matrices of NODES rows, one for each cell. See general_cell_matrices.py. */

/* Adds the matrix times `in` to `out`. The blocks are stored by columns, so that the inner loop is no sum. */
int multiply(long cells, const double *columns, const int *nodes, const double *in, double *out) {
    for (long cell = 0; cell < cells; cell++, nodes += NODES) {
        double y[NODES] = {0};
        for (int j = 0; j < NODES; j++, columns += NODES) {
            const double x = in[nodes[j]];
            for (int i = 0; i < NODES; i++) y[i] += columns[i] * x;
        }
        for (int i = 0; i < NODES; i++) out[nodes[i]] += y[i];
    }
    return 0;
}
