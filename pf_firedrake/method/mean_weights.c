/* See mean_weights.py. */
#include <math.h>

int mean_weights(long cells, long points, const double *terms, const double *basis, const double *weights,
                 double *means) {
    for (long cell = 0; cell < cells; cell++, terms += TERMS) {
        double mean = 0;
        for (long q = 0; q < points; q++) {
            double r = 0, series = 1;
#pragma GCC unroll 10
            for (int t = 0; t < TERMS; t++) r += terms[t] * basis[t * points + q];
            /* The cosine as a sine's series, which is vectorised, and has 9 digits. */
            const double x = M_PI_2 - (fabs(r) < M_PI_2 ? fabs(r) : M_PI_2);
#pragma GCC unroll 6
            for (int n = 12; n > 0; n -= 2) series = 1 - series * (x * x * (1.0 / (n * (n + 1))));
            mean += weights[q] * __builtin_powi(x * series, POWER);
        }
        means[cell] = mean;
    }
    return 0;
}
