"""The estimates of `evolve` against independent solutions."""

from dataclasses import replace

import pytest

from benchmarks.evolve import shapes, sweep
from benchmarks.evolve.baseline import attempt
from benchmarks.evolve.families import FAMILIES
from benchmarks.evolve.problem import Problem
from benchmarks.evolve.reference import reference
from benchmarks.evolve.trial import Measure, outcome, tried

# Quick ones among the tuning problems, so that mending a failure here leaves the reported ones held out.
SAMPLE = [
    ("decay", 1),
    ("fronts", 0),
    ("oscillators", 2),
    ("jumps", 0),
    ("boundaries", 0),
    ("units", 0),
    ("triangles", 0),
    ("triangles", 1),
    ("reactions", 0),
    ("travel", 0),
]
# The manual reports these as unfinished: their references do not converge, or they take too long.
UNFINISHED = {
    "fronts": [2002],
    "layers": [2000, 2005],
    "cavities": [2003],
    "deformation": [2001],
}


@pytest.mark.parametrize(("family", "seed"), SAMPLE)
def test_a_sample_of_the_sweep_keeps_every_promise(family, seed):
    result = outcome(family, seed)
    assert result.faults == [] and result.species
    assert all(each.error <= result.tolerance * each.size for each in result.species.values())


def test_a_tip_that_is_drawn_out_along_its_normal_is_followed():
    """Its tips stretch several times as much as the cells around them do."""
    species, needle = {"u": {"diffusion": 0.1, "initial": "2 + X"}}, shapes.oval("oval", 3, "1 + 9*t")
    problem = Problem("needle", [needle], species, 0.36, {"total": "integral(u)"}, outputs=2, intervals=30)
    result = tried("needle", 0, problem, reference(problem, 0.01))
    assert result.faults == [] and result.species["u"].estimate < 1e-3 * result.species["u"].size


@pytest.mark.full
@pytest.mark.parametrize("family", FAMILIES)
def test_no_problem_of_the_sweep_breaks_a_promise(family):
    results = [outcome(family, seed) for seed in FAMILIES[family].seeds(are_reported=True)]
    results = [each for each in results if not (each.failure and each.seed in UNFINISHED.get(family, ()))]
    assert {result.seed: result.faults for result in results if result.faults} == {}


def test_the_sweep_goes_on_from_its_file_and_counts_each_kind_of_miss(tmp_path, monkeypatch, capsys):
    sound, file = outcome("triangles", 0), tmp_path / "results.jsonl"
    spoilt = {
        1: {"species": {"u": Measure(size=1, estimate=1e-5, error=2e-5, doubt=1e-6)}},
        2: {"vouched_error": 2 * sound.tolerance},
        3: {"drift": 1e-8},
        4: {"failure": "refused"},
    }
    calls = []

    def spoiling(family, seed, *_):
        calls.append(seed)
        return replace(sound, seed=seed, **spoilt.get(seed, {}))

    monkeypatch.setattr(sweep, "outcome", spoiling)
    for name in "triangles:1", "triangles":
        monkeypatch.setattr("sys.argv", ["sweep", "fit", name, "--results", str(file)])
        sweep.main()
    row = [cell.strip() for cell in capsys.readouterr().out.splitlines()[-1].split("|")[1:7]]
    assert calls == [1, 0, 2, 3, 4, 5] and row == ["fixed", "6", "1", "0", "3", "0.50"]


def test_the_baseline_is_of_second_order_in_space():
    coarse, fine = attempt(4, 100).error, attempt(5, 100).error
    assert fine < 8e-3 and coarse / fine == pytest.approx(4, rel=0.1)
