/* The matrices and loads of cells, for LANES of them at a time. See assembly.py, which defines DIM,
   GROUP, DIFFUSIONS, AT_POINT and `profile`. An array of `Lanes` has one number for each of those cells. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#if defined(__AVX512F__)
#define WIDTH 8
#elif defined(__AVX__)
#define WIDTH 4
#else
#define WIDTH 2
#endif
#define LANES (2 * WIDTH)
#define PAIRS (DIM * (DIM + 1) / 2)
#define EACH_LANE for (int l = 0; l < LANES; l++)

typedef double Vector __attribute__((vector_size(8 * WIDTH), may_alias));
typedef struct { double of[LANES]; } __attribute__((aligned(8 * WIDTH))) Lanes;

/* What is known at a quadrature point, and what follows from it. */
typedef struct {
    Lanes foot_slopes[DIM][DIM], height_slopes[DIM], normal[DIM], height, profile, scale;
    Lanes diffusion[DIFFUSIONS], reaction, stabilisation;
    Lanes factors[PAIRS + 1], dS;
} Point;
#define POINT ((long)(sizeof(Point) / sizeof(Lanes)))

/* out = table · in. The table comes in panels of 6 rows, and `out` has room for whole panels. */
static void multiply(long rows, long inner, const double *table, const Lanes *in, long in_step, Lanes *out,
                     long out_step) {
    for (long row = 0; row < rows; row += 6) {
        Vector sums[6][2] = {{{0}}};
        for (long k = 0; k < inner; k++, table += 6) {
            const Vector *x = (const Vector *)(in + k * in_step);
#pragma GCC unroll 6
            for (int r = 0; r < 6; r++) sums[r][0] += table[r] * x[0], sums[r][1] += table[r] * x[1];
        }
#pragma GCC unroll 6
        for (int r = 0; r < 6; r++) {
            Vector *y = (Vector *)(out + (row + r) * out_step);
            y[0] = sums[r][0], y[1] = sums[r][1];
        }
    }
}

/* A coefficient has a value for each of `count` cells and each point, or else only one. */
static void spread(const double *values, long varies, const long *rows, long points, Lanes *out, long step) {
    for (long q = 0; q < points; q++) EACH_LANE out[q * step].of[l] = values[varies ? rows[l] * points + q : 0];
}

int assemble(long count, const long *cells, double *blocks, double *loads, long load_count, long node_count,
             const double *const *coefficients, const long *varies,
             /* the band */
             const double *vertices, const int *corners, const int *nodes, const double *feet,
             const double *normals, const double *heights, const double *scales, double epsilon,
             double held_from, double normalisation,
             /* the tables */
             long n, long points, long low, long high, const double *weights, const double *hats,
             const double *values, const double *slopes, const double *tests, const double *low_moments,
             const double *high_moments, const int *starts, const int *terms, const double *multiples,
             const double *to_nodal, long has_matrix) {
    const long pad = 6, packed = n * (n + 1) / 2, slope_size = (points + 5) / 6 * 6 * n;
    const long size = POINT * (points + pad) + points + 2 * (n + pad) * (n + 2) + PAIRS * low + high + pad;
    Lanes *const memory = aligned_alloc(sizeof(Lanes), size * sizeof(Lanes));
    if (!memory) return 1;
    Point *const at = (Point *)memory;
    Lanes *const density = memory + POINT * (points + pad), *const nodal = density + points;
    Lanes *const sums = nodal + n + pad, *const matrix = sums + n + pad, *const half = matrix + (n + pad) * n;
    Lanes *const moments = half + (n + pad) * n;

    for (long first = 0; first < count; first += LANES) {
        const int filled = count - first < LANES ? count - first : LANES;
        long rows[LANES];
        const int *own[LANES], *corner[LANES];
        EACH_LANE {
            rows[l] = first + (l < filled ? l : 0);
            own[l] = nodes + n * cells[rows[l]], corner[l] = corners + (DIM + 1) * cells[rows[l]];
        }
        Lanes edges[DIM][DIM], corner_scales[DIM + 1];
        for (int a = 0; a < DIM; a++)
            for (int i = 0; i < DIM; i++)
                EACH_LANE edges[a][i].of[l] =
                    vertices[(long)DIM * corner[l][a + 1] + i] - vertices[(long)DIM * corner[l][0] + i];
        for (int a = 0; a <= DIM; a++) EACH_LANE corner_scales[a].of[l] = scales[corner[l][a]];
        multiply(points, DIM + 1, hats, corner_scales, 1, &at->scale, POINT);
        for (int i = 0; i < DIM; i++) {
            /* Only the slopes of the feet count, and they round less about a nearby origin. */
            for (long j = 0; j < n; j++)
                EACH_LANE nodal[j].of[l] = feet[(long)DIM * own[l][j] + i] - feet[(long)DIM * own[l][0] + i];
            for (int a = 0; a < DIM; a++)
                multiply(points, n, slopes + a * slope_size, nodal, 1, &at->foot_slopes[a][i], POINT);
            for (long j = 0; j < n; j++) EACH_LANE nodal[j].of[l] = normals[(long)DIM * own[l][j] + i];
            multiply(points, n, values, nodal, 1, &at->normal[i], POINT);
        }
        for (long j = 0; j < n; j++) EACH_LANE nodal[j].of[l] = heights[own[l][j]];
        multiply(points, n, values, nodal, 1, &at->height, POINT);
        for (int a = 0; a < DIM; a++) multiply(points, n, slopes + a * slope_size, nodal, 1, &at->height_slopes[a], POINT);
        for (int c = 0; c < DIFFUSIONS + 2; c++)
            if (varies[c] || !first) spread(coefficients[c], varies[c], rows, points, at->diffusion + c, POINT);

        for (long q = 0; q < points; q++)
            EACH_LANE at[q].profile.of[l] = profile(at[q].height.of[l] / epsilon, held_from);
        for (long q = 0; q < points; q++) {
            Point *restrict const p = at + q;
            const double weight = weights[q];
#pragma GCC ivdep
            EACH_LANE { AT_POINT }
        }

        for (long c = 0; c < load_count; c++) {
            spread(coefficients[DIFFUSIONS + 2 + c], varies[DIFFUSIONS + 2 + c], rows, points, density, 1);
            for (long q = 0; q < points; q++) EACH_LANE density[q].of[l] *= at[q].dS.of[l];
            multiply(n, points, tests, density, 1, sums, 1);
            for (int l = 0; l < filled; l++)
                for (long j = 0; j < n; j++) loads[c * node_count + own[l][j]] += sums[j].of[l];
        }
        if (!has_matrix) continue;

        for (int pair = 0; pair <= PAIRS; pair++) {
            for (long q = 0; q < points; q++) density[q] = at[q].factors[pair];
            multiply(pair < PAIRS ? low : high, points, pair < PAIRS ? low_moments : high_moments, density, 1,
                     moments + pair * low, 1);
        }
        multiply(n, points, tests, density, 1, sums, 1);
        for (long i = 0, entry = 0; i < n; i++)
            for (long j = 0; j <= i; j++, entry++) {
                Vector sum[2] = {{0}};
                for (int t = starts[entry]; t < starts[entry + 1]; t++) {
                    const Vector *x = (const Vector *)(moments + terms[t]);
                    sum[0] += multiples[t] * x[0], sum[1] += multiples[t] * x[1];
                }
                memcpy(matrix + i * n + j, sum, sizeof sum), memcpy(matrix + j * n + i, sum, sizeof sum);
            }
        for (long j = 0; j < n; j++) multiply(n, n, to_nodal, matrix + j * n, 1, half + j, n);
        for (long i = 0; i < n; i++) multiply(i + 1, n, to_nodal, half + i * n, 1, matrix + i * n, 1);

        /* The tables round alike in all cells, which would add up to a false reaction. So each row is made
           to sum to the integral of the reaction, which `sums` holds. */
        for (long i = 0; i < n; i++)
            for (long j = 0; j < i; j++)
                EACH_LANE sums[i].of[l] -= matrix[i * n + j].of[l], sums[j].of[l] -= matrix[i * n + j].of[l];
        for (long i = 0; i < n; i++) matrix[i * n + i] = sums[i];
        for (int l = 0; l < filled; l++) {
            double *out = blocks + cells[rows[l]] / GROUP * GROUP * packed + cells[rows[l]] % GROUP;
            for (long i = 0; i < n; i++)
                for (long j = 0; j <= i; j++, out += GROUP) *out = matrix[i * n + j].of[l];
        }
    }
    free(memory);
    return 0;
}
