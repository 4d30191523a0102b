/* See mean_weights.py, which defines TERMS and `profile`. */

int mean_weights(long cells, long points, const double *terms, const double *basis, const double *weights,
                 double *means) {
    for (long cell = 0; cell < cells; cell++, terms += TERMS) {
        double mean = 0;
        for (long q = 0; q < points; q++) {
            double r = 0;
#pragma GCC unroll 10
            for (int t = 0; t < TERMS; t++) r += terms[t] * basis[t * points + q];
            mean += weights[q] * profile(r, M_PI_2);
        }
        means[cell] = mean;
    }
    return 0;
}
