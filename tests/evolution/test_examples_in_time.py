"""Each example in time runs as it is shipped, meets its tolerance, and does what its comments say."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.legendre import leggauss, legvander
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pf_firedrake.io.frames import Frames

pytestmark = pytest.mark.full


@pytest.fixture
def ran(python, tmp_path):
    """Follows the advice of `pf-firedrake example`. Returns the observables, their errors and the frames."""

    def run(name):
        advice = python(["-m", "pf_firedrake", "example", name], cwd=tmp_path).stdout
        done = python(["-m", "pf_firedrake", *advice.partition("pf-firedrake")[2].split()], cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        folder = tmp_path / name
        summary = json.loads((folder / "summary.json").read_text())
        assert summary["uncertain_from"] is None and not summary.get("warning")
        assert all((folder / file).stat().st_size > 10_000 for file in ("movie.mp4", "observables.png"))
        tables = (pd.read_csv(folder / f"{table}.csv") for table in ("observables", "observable_errors"))
        return *tables, Frames(folder)

    return run


def spots(frame, level):
    """The number of separate places in which u exceeds the level."""
    points, triangles, values = frame.surface
    high = values["u"] > level
    edges = np.vstack([triangles[:, :2], triangles[:, 1:]])
    edges = edges[high[edges].all(axis=1)]
    graph = coo_array((np.ones(len(edges)), edges.T), shape=(len(points),) * 2)
    return len(set(connected_components(graph, directed=False)[1][values["u"] > 1.1 * level]))


def test_the_bleached_spot_recovers_as_its_legendre_series(ran):
    table, errors, _ = ran("frap")
    (z, weights), degrees = leggauss(200), np.arange(61)
    beam, modes = np.exp(-25 * (1 - z)), legvander(z, 60).T * weights
    amplitudes = (degrees + 0.5) * (modes @ np.exp(-2 * beam)) * (modes @ beam) / (weights @ beam)
    exact = np.exp(-0.1 / 25 * np.outer(table.t, degrees * (degrees + 1))) @ amplitudes
    assert (np.abs(table.recovery - exact) <= errors.recovery).all() and errors.recovery.max() < 0.01
    assert np.ptp(table.whole_cell) < 1e-9


def test_noise_grows_into_turing_spots(ran):
    table, _, frames = ran("turing")
    assert table.contrast[0] < 0.15 and table.contrast.iloc[-1] > 0.5
    assert spots(frames[0], 2) == 0 and 10 <= spots(frames[-1], 2) <= 25


def pinning_level():
    """The cytosol at which a straight front stands still: the rate's integral between its two states is 0."""

    def imbalance(c):
        low, _, high = np.sort(np.roots([-1, 1.067 * c, -1, 0.067 * c]).real)
        return quad(lambda a: c * (0.067 + a**2 / (1 + a**2)) - a, low, high)[0]

    return brentq(imbalance, 1.78, 1.95)


def test_the_wave_is_pinned_where_the_pool_balances_it(ran):
    table, _, _ = ran("wave_pinning")
    assert table.cytosol.iloc[-1] == pytest.approx(pinning_level(), abs=0.02)
    assert table.polarity.iloc[-1] > 0.3 and np.ptp(table.total) < 1e-9 * table.total[0]


def test_the_spiral_turns(ran):
    table, _, _ = ran("spiral")
    assert np.count_nonzero(np.diff(table.towards_x[1:] > 0)) >= 2 and table.activity.iloc[-1] > -0.6


def test_the_cytosol_is_drained_under_the_front(ran):
    table, _, frames = ran("cytosol")
    assert table.polarity.iloc[-1] > 0.3 and np.ptp(table.total) < 1e-9 * table.total[0]
    points, _, values = frames[3].body
    assert values["c"][points[:, 2] > 4].mean() < values["c"][points[:, 2] < -4].mean() - 0.1


def test_spots_multiply_as_the_surface_grows(ran):
    table, _, frames = ran("growing")
    radii = 1 + table.t / table.t.iloc[-1]
    assert np.allclose(table.surface_area, 4 * np.pi * radii**2, rtol=1e-3)
    assert spots(frames[-1], 1.5) > spots(frames[6], 1.5) > 0
