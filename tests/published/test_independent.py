"""Table 1's first row from the paper's formulas, in plain NumPy and with no code of the project."""

import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.linalg import spsolve

H, EPSILON, Q = 0.0375, 0.2, 2
RULE = (1 + 3 * np.eye(3)) / 6


def phi(x):
    return (x**2).sum(axis=-1) - 1


def exact(x):
    return np.cos(2 * np.arctan2(x[..., 1], x[..., 0]))


def first_row(as_written):
    squares = np.indices((64, 64)).reshape(2, -1).T - 32
    ring = [(0, 0), (2, 0), (2, 2), (0, 2)]
    triangles = (2 * squares[:, None, None] + [[(1, 1), ring[i - 1], ring[i]] for i in range(4)]).reshape(
        -1, 3, 2
    )
    triangles = triangles[
        (abs(phi(RULE @ triangles * H / 2)) <= EPSILON * np.arccos(H / EPSILON)).all(axis=1)
    ]
    vertices, cells = np.unique(triangles.reshape(-1, 2), axis=0, return_inverse=True)
    vertices, cells = vertices * H / 2, cells.reshape(-1, 3)
    corners = vertices[cells]
    # The hat functions of a cell at x are inverses @ (1, x).
    inverses = np.linalg.inv(np.dstack([np.ones(cells.shape), corners])).swapaxes(1, 2)
    hats, points = inverses[..., 1:], RULE @ corners
    weights = np.cos(phi(points) / EPSILON) ** (2 * Q + 2) * H**2 / 12 / EPSILON
    slope = np.linalg.norm(phi(corners)[:, None] @ hats if as_written else 2 * points, axis=-1)

    def matrices(weights):
        places = np.repeat(cells, 3, axis=1).ravel(), np.tile(cells, 3).ravel()
        mass = np.einsum("cq,qi,qj->cij", weights, RULE, RULE)
        stiffness = np.einsum("cq,cik,cjk->cij", weights, hats, hats)
        return [coo_matrix((blocks.ravel(), places)).tocsr() for blocks in (mass, stiffness)]

    mass, stiffness = matrices(weights * slope)
    u = spsolve(mass + stiffness, mass @ (5 * exact(vertices)))
    error = exact(vertices) - u
    row = {"cells": len(cells), "dofs": len(vertices)}
    row["E1"], row["E2"] = (
        error @ matrix @ error for matrix in matrices(weights * (1 if as_written else slope))
    )

    def sums(angles):
        x = np.column_stack([np.cos(angles), np.sin(angles)])
        tangents = np.column_stack([-x[:, 1], x[:, 0]])
        coordinates = np.einsum("cij,nj->nci", inverses, np.column_stack([np.ones(len(x)), x]))
        found = coordinates.min(axis=2).argmax(axis=1)
        values = (coordinates[np.arange(len(x)), found] * u[cells[found]]).sum(axis=1)
        slopes = np.einsum("ni,nik,nk->n", u[cells[found]], hats[found], tangents)
        return 2 * np.pi * np.mean([(values - exact(x)) ** 2, (slopes + 2 * np.sin(2 * angles)) ** 2], axis=1)

    return row, sums


@pytest.mark.parametrize("results", ["quick"], indirect=True, ids=["table1-row0"])
@pytest.mark.parametrize("variant", ["as_computed", "as_written"])
def test_a_separate_computation(results, variant):
    expected, sums = first_row(variant == "as_written")
    expected["E3"], expected["E4"] = sums(2 * np.pi * np.arange(200) / 200)
    if variant == "as_computed":
        offset = results.record("table1/level0")["variants"][variant]["fitted_offsets"]["azimuth"]
        expected["E3_recovered"], expected["E4_recovered"] = sums(np.array([offset]))
    assert results.errors.loc[(variant, 1, 0), list(expected)].to_dict() == pytest.approx(expected, rel=1e-6)
