"""Matrices and loads on a band: the forms of `method/forms.py`, by a kernel that is vectorised over cells.

Its work at each point is written by running the scheme's own metric on symbols. A test holds the result to
what Firedrake assembles from the forms.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from pf_firedrake.band.bernstein import bernstein, entries_from_moments
from pf_firedrake.band.cell_quadrature import CellQuadrature, rules_and_cells
from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.discretisation.coefficients import Coefficient, Operator
from pf_firedrake.internals.compiler import Library
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.method.c_source import Symbol, profile_in_c
from pf_firedrake.method.metric import ArrayMetric, MapKind
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.method.small_matrices import cofactors_and_determinants, combination, inner
from pf_firedrake.solvers.cell_matrices import GROUP, CellMatrices
from pf_firedrake.support import progress
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively

# The kernel's tables, by the degree and the rule. A run in time may assemble at every step.
_TABLES: dict[tuple[Any, ...], tuple[Any, ...]] = {}


def assemble(
    band: MappedBand,
    operator: Operator | None,
    densities: Sequence[Coefficient] = (),
    rough: Array | None = None,
) -> tuple[CellMatrices | None, list[Array]]:
    """`Discretisation.assemble` describes the arguments."""
    matrix, loads = (
        CellMatrices(band.nodes) if operator else None,
        np.zeros((len(densities), band.nodes.count)),
    )
    terms = operator or Operator()
    coefficients = terms.diffusion, terms.reaction, terms.stabilisation, *densities
    dim, is_matrix = band.surface.dim, np.ndim(terms.diffusion.values) > 1
    library = Library(
        __file__,
        profile_in_c(band.profile, cosine_degree=20),
        DIM=dim,
        GROUP=GROUP,
        DIFFUSIONS=dim**2 if is_matrix else 1,
        AT_POINT=_at_point(band.settings.scheme, dim, is_matrix, band.kind),
    )
    of_band = (
        *(band.cells.simplices.vertices, band.cells.simplices.cells, band.nodes.of_cells),
        *(band.feet, band.map.area_normals, band.map.heights, band.cells.vertex_scales),
        *(band.settings.epsilon, band.profile.held_from, band.profile.integral * band.settings.epsilon),
    )
    with collectively(band.comm):
        for quadrature, tables, cells, is_rough in _batches(band, rough):
            feet = quadrature.feet(cells) if is_rough else None
            diffusion, *others = (
                each.at(quadrature.nodes[cells], quadrature.values, feet) for each in coefficients
            )
            entries = np.reshape(diffusion, (dim**2, len(cells), -1)) if is_matrix else [diffusion]
            arrays = [np.ascontiguousarray(each, float) for each in (*entries, *others)]
            addresses, varies = np.array([[each.ctypes.data, each.ndim > 1] for each in arrays]).T.copy()
            outputs = matrix.blocks if matrix else np.empty(0), loads, *loads.shape
            if library(
                "assemble", len(cells), cells, *outputs, addresses, varies, *of_band, *tables, bool(matrix)
            ):
                raise MemoryError
    return matrix, [band.nodes.halo.reduced(load) for load in loads]


def _batches(
    band: MappedBand, rough: Array | None
) -> Iterator[tuple[CellQuadrature, tuple[Any, ...], Array, bool]]:
    count, done = len(band.cells.simplices.cells), 0
    rough = np.zeros(count, bool) if rough is None else rough
    for rule, marks in rules_and_cells(band):
        quadrature = CellQuadrature(band, rule)
        if (key := (band.degree, rule.points.shape, rule.points.tobytes())) not in _TABLES:
            _TABLES[key] = _tables(band.nodes, quadrature)
        tables = _TABLES[key]
        for is_rough in False, True:
            for cells in quadrature.batches(np.flatnonzero(marks & (rough == is_rough))):
                progress.report(f"{100 * done // count}%")
                yield quadrature, tables, cells, is_rough
                done += len(cells)


def _tables(nodes: Nodes, quadrature: CellQuadrature) -> tuple[Any, ...]:
    def in_panels(table: Array) -> Array:
        padded = np.concatenate([table, np.zeros((-len(table) % 6, table.shape[1]))])
        return np.ascontiguousarray(padded.reshape(-1, 6, table.shape[1]).swapaxes(1, 2))

    hats, values, degree = quadrature.rule.points, quadrature.values, nodes.degree
    low, high = bernstein(hats, 2 * degree - 2), bernstein(hats, 2 * degree)
    entries = entries_from_moments(hats.shape[1] - 1, degree)
    return (
        *(*values.shape, len(low), len(high), quadrature.weights, in_panels(hats), in_panels(values.T)),
        np.array([in_panels(slopes.T) for slopes in quadrature.slopes]),
        *map(in_panels, (values, low, high)),
        *(entries.indptr.astype(np.int32), entries.indices.astype(np.int32), entries.data),
        in_panels(np.linalg.inv(bernstein(nodes.hats, degree))),
    )


@cache
def _at_point(scheme: Scheme, dim: int, is_matrix: bool, kind: MapKind) -> str:
    statements: list[str] = []

    def given(name: str, *shape: int) -> Array:
        names = (name + "".join(f"[{i}]" for i in index) + ".of[l]" for index in np.ndindex(shape))
        return np.array([Symbol(statements, each) for each in names]).reshape(*shape, 1, 1)

    edges, scale, weight = given("edges", dim, dim), given("p->scale"), Symbol(statements, "weight")
    slopes = given("p->foot_slopes", dim, dim), given("p->height_slopes", dim)
    metric = scheme.metric.in_arrays(edges, *slopes, given("p->normal", dim), scale, kind)
    dS = given("p->profile") * metric.density * (weight / Symbol(statements, "normalisation")) / scale
    diffusion = (
        given("p->diffusion", dim**2).reshape(dim, dim, 1, 1) if is_matrix else given("p->diffusion[0]")
    )
    factors = _factors(metric, edges, dS, diffusion, given("p->stabilisation") * weight)
    results = {f"factors[{n}]": factor for n, factor in enumerate([*factors, dS * given("p->reaction")])}
    return " ".join(
        [*statements, *(f"p->{name}.of[l] = {x.item()};" for name, x in (results | {"dS": dS}).items())]
    )


def _factors(metric: ArrayMetric, edges: Array, dS: Array, diffusion: Array, strength: Array) -> list[Array]:
    """What multiplies each pair of reference derivatives of u and v."""
    rows, scale = metric.cofactors, dS / metric.determinants**2
    pairs = list(combinations_with_replacement(range(len(rows)), 2))
    if diffusion.ndim > 2:
        factors = [scale * inner(rows[a], combination(diffusion, rows[b])) for a, b in pairs]
    else:
        factors = [scale * diffusion * inner(rows[a], rows[b]) for a, b in pairs]
    if metric.fibre is None:
        return factors
    strength = (
        strength * metric.areas * cofactors_and_determinants(edges)[1] / metric.squared_fibre_lengths(edges)
    )
    return [
        factor + strength * metric.fibre[a] * metric.fibre[b]
        for factor, (a, b) in zip(factors, pairs, strict=True)
    ]
