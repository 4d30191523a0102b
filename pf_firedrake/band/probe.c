/* Finds points in simplices of dimension DIM, and evaluates polynomials there. See probe.py. */

typedef struct { double origin[DIM], inverse[DIM][DIM]; } Frame;

static inline Frame frame_of(const double *vertices, const int *corners) {
    Frame frame;
    double edges[DIM][DIM], determinant = 0;
    for (int i = 0; i < DIM; i++) {
        frame.origin[i] = vertices[(long)DIM * corners[0] + i];
        for (int a = 0; a < DIM; a++) edges[a][i] = vertices[(long)DIM * corners[a + 1] + i] - frame.origin[i];
    }
    for (int a = 0; a < DIM; a++)
        for (int i = 0; i < DIM; i++) {
#if DIM == 2
            frame.inverse[a][i] = (a == i ? 1 : -1) * edges[1 - a][1 - i];
#else
            const double *p = edges[(a + 1) % 3], *q = edges[(a + 2) % 3];
            frame.inverse[a][i] = p[(i + 1) % 3] * q[(i + 2) % 3] - p[(i + 2) % 3] * q[(i + 1) % 3];
#endif
        }
    for (int i = 0; i < DIM; i++) determinant += frame.inverse[0][i] * edges[0][i];
    for (int a = 0; a < DIM; a++)
        for (int i = 0; i < DIM; i++) frame.inverse[a][i] /= determinant;
    return frame;
}

static inline double coordinate(const Frame *frame, const double *point, int a) {
    double sum = 0;
    for (int i = 0; i < DIM; i++) sum += frame->inverse[a][i] * (point[i] - frame->origin[i]);
    return sum;
}

static inline int holds(const Frame *frame, const double *point, double slack) {
    double sum = 0;
    for (int a = 0; a < DIM; a++) {
        const double x = coordinate(frame, point, a);
        if (x < -slack) return 0;
        sum += x;
    }
    return sum <= 1 + slack;
}

/* Replaces each guess by the cell, among those that share a vertex with it, that holds the point; or by -1. */
int locate(long count, const double *points, int *guesses, double slack, const double *vertices,
           const int *cells, const int *star_starts, const int *stars) {
    Frame guessed = {0}, last = {0};
    long guessed_cell = -1, last_cell = -1;
    for (long n = 0; n < count; n++) {
        const double *point = points + DIM * n;
        const long guess = guesses[n];
        if (guess < 0) continue;
        if (guess != guessed_cell) guessed = frame_of(vertices, cells + (DIM + 1) * (guessed_cell = guess));
        if (holds(&guessed, point, slack)) continue;
        guesses[n] = last_cell >= 0 && holds(&last, point, slack) ? last_cell : -1;
        /* The vertex that the point is nearest to is the likeliest. */
        int nearest = 0;
        double rest = 1, most = 0;
        for (int a = 0; a < DIM; a++) {
            const double x = coordinate(&guessed, point, a);
            rest -= x;
            if (!a || x > most) most = x, nearest = a + 1;
        }
        if (rest > most) nearest = 0;
        for (int turn = 0; turn <= DIM && guesses[n] < 0; turn++) {
            const int vertex = cells[(DIM + 1) * guess + (nearest + turn) % (DIM + 1)];
            for (int s = star_starts[vertex]; s < star_starts[vertex + 1] && guesses[n] < 0; s++) {
                last = frame_of(vertices, cells + (DIM + 1) * (last_cell = stars[s]));
                if (holds(&last, point, slack)) guesses[n] = last_cell;
            }
        }
    }
    return 0;
}

/* Writes the value and the gradient, each in a row of `jets`. Monomial m is `lower[m]` times `axes[m]`.
   The derivative of monomial `raised[a][m]` along a is `factors[a][m]` times monomial m. */
int evaluate(long count, const double *points, const int *found, double *jets, const double *values,
             const double *vertices, const int *cells, const int *nodes, const double *to_monomials,
             const int *lower, const int *axes, const int *raised, const double *factors) {
    Frame frame = {0};
    double coefficients[DIM + 1][NODES] = {0}, monomials[NODES] = {1};
    long cell = -1;
    for (long n = 0; n < count; n++) {
        if (found[n] < 0) continue;
        if (found[n] != cell) {
            frame = frame_of(vertices, cells + (DIM + 1) * (cell = found[n]));
            for (int m = 0; m < NODES; m++) coefficients[DIM][m] = 0;
            for (int j = 0; j < NODES; j++) {
                const double value = values[nodes[NODES * cell + j]];
                for (int m = 0; m < NODES; m++) coefficients[DIM][m] += value * to_monomials[NODES * j + m];
            }
            for (int a = 0; a < DIM; a++)
                for (int m = 0; m < NODES; m++)
                    coefficients[a][m] = factors[NODES * a + m] * coefficients[DIM][raised[NODES * a + m]];
        }
        double centred[DIM], sums[DIM + 1] = {coefficients[0][0]};
        for (int a = 0; a < DIM; a++) centred[a] = 2 * (coordinate(&frame, points + DIM * n, a) - 1.0 / (DIM + 1));
        for (int a = 1; a <= DIM; a++) sums[a] = coefficients[a][0];
        for (int m = 1; m < NODES; m++) {
            monomials[m] = monomials[lower[m]] * centred[axes[m]];
            for (int a = 0; a <= DIM; a++) sums[a] += coefficients[a][m] * monomials[m];
        }
        jets[n] = sums[DIM];
        for (int i = 0; i < DIM; i++) {
            double slope = 0;
            for (int a = 0; a < DIM; a++) slope += sums[a] * frame.inverse[a][i];
            jets[(i + 1) * count + n] = slope;
        }
    }
    return 0;
}
