"""The keys of a problem in time."""

import json
import re

import numpy as np
import pytest

from pf_firedrake.cli.settings import problem_with
from pf_firedrake.io.from_file import model_of
from pf_firedrake.io.problem_file import problem_from_mapping, read_problem
from pf_firedrake.support.errors import PhaseFieldError

CELL = """\
level_set: x^2 + y^2 = R^2
box: [[-2, 2], [-2, 2]]
parameters: {R: 1, k: 2}
fields:
  binding: k c - a
species:
  a:
    diffusion: 0.01
    rate: binding
    initial: 0.3 + (y > 0.8) + 0.01 noise
  c: {in: pool, influx: -binding, initial: 2}
time:
  end: 10 k
  outputs: 4
observables:
  total: integral(a) + c volume
velocity: [-y, x]
seed: 3
"""
STEADY = "level_set: x^2 + y^2 = 1\nbox: [[-2, 2], [-2, 2]]\nsource: x\n"


def test_round_trip_through_json(saved):
    problem = read_problem(saved(CELL), "evolve")
    assert problem_from_mapping(json.loads(json.dumps(problem.as_mapping()))) == problem
    assert not {"diffusion", "reaction", "source"} & set(problem.as_mapping())
    model = model_of(problem)
    assert (model.names, model.schedule.times) == (["a", "c"], (0, 5, 10, 15, 20))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("rate: binding", "rate: bindng", "line 9: species: a: rate: .*did you mean 'binding'"),
        ("rate: binding", "reaction: 1", "line 7: species: a: .*`rate`"),
        ("influx: -binding", "influx: -b", "line 11: species: c: influx: .*unknown name 'b'"),
        ("k c - a", "k c - b", "line 5: fields: binding: .*unknown name"),
        ("  c: {", "  k: {", "line 6: species: 'k' cannot name a species"),
        ("outputs: 4", "outputs: [30]", "line 14: time: outputs: the time 30 is after the end"),
        ("  end: 10 k\n  outputs: 4\n", "", "line 12: time has no value"),
        ("time:\n  end: 10 k\n  outputs: 4\n", "", "the key 'time' is missing"),
        ("integral(a)", "a", "line 16: observables: total: a varies in space"),
        ("total:", "=total:", "line 15: observables: '=total' cannot name"),
        ("[-y, x]", "[-y, x, 0]", "line 17: velocity: expected a list of 2"),
        ("seed: 3", "seed: 0.5", "line 18: seed: expected a whole number"),
        ("seed: 3", "diffusion: 1", "line 18: with `species`, diffusion belongs to one species"),
        ("seed: 3", "source: 1", "line 18: .*`rate`"),
        ("seed: 3", "outputs: 1", "line 18: unknown key 'outputs'; .*time: {outputs"),
        ("seed: 3", "picture: {species: [b]}", "line 18: picture: species"),
        ("species:", "specis:", "line 6: unknown key 'specis'; did you mean 'species'"),
        ("0.3 + (y > 0.8) + 0.01 noise", "{image: a.png}", "line 10: species: a: initial: image: .*a.png"),
        ("diffusion: 0.01", "diffusion: .nan", "line 8: species: a: diffusion: .*finite"),
        ("diffusion: 0.01", "diffusion: true", "line 8: species: a: diffusion: "),
        ("diffusion: 0.01", "exact: {image: a.png}", "species: a: "),
        ("rate: binding", "rate: [binding]", "line 9: species: a: rate: expected one formula"),
        ("rate: binding", "rate: {binding}", "line 9: species: a: rate: expected a formula"),
        ("[-y, x]", "[-y, {image: a.png}]", "line 17: velocity: expected a formula"),
    ],
)
def test_a_mistake_is_named_with_its_line(saved, old, new, cause):
    assert old in CELL
    with pytest.raises(PhaseFieldError, match=cause):
        read_problem(saved(CELL.replace(old, new)), "evolve")


@pytest.mark.parametrize(
    ("text", "command", "advice"),
    [
        (CELL, "solve", "line 6: .*pf-firedrake evolve.*end: steady"),
        (CELL, "eigen", "line 6: .*pf-firedrake evolve"),
        (STEADY, "evolve", "needs the keys `species` and `time`.*pf-firedrake solve"),
        (STEADY + "time: {end: 1}", "solve", "line 4: time belongs with `species`"),
        (STEADY + "initial: x", "solve", re.escape("write species: {a: {initial: …}}")),
    ],
)
def test_the_other_kind_of_problem_gets_advice(saved, text, command, advice):
    with pytest.raises(PhaseFieldError, match=advice):
        read_problem(saved(text), command)


def test_a_steady_problem_may_name_its_parameters_as_it_could(saved):
    names = "t", "time", "species", "seed", "noise", "volume", "area", "mean", "end"
    text = STEADY.replace("x\n", " + ".join(names) + "\n") + f"parameters: {dict.fromkeys(names, 1)}"
    problem = problem_with(saved(text.replace("= 1", "= t")), ["time=2", "end=3"], "solve")
    assert problem.source.constant == 12 and problem.level_set.values(np.array([[1.0, 0]])) == 0


def test_a_condition_opens_the_surface_and_data_is_found_beside_the_file(saved):
    text = STEADY.replace("[-2, 2]]", "[0, 2]]").replace("source: x", "time: {end: 1}")
    path = saved(text + "species: {a: {initial: {image: a.npy}, dirichlet: {ymin: t}}, b: {}}")
    np.save(path.parent / "a.npy", np.ones((4, 4)))
    problem = read_problem(path)
    assert problem.is_open and [file.path for file in problem.files] == [path.parent / "a.npy"]
    assert problem_from_mapping(problem.as_mapping()) == problem


def test_set_reaches_the_species_and_the_time(saved):
    path = saved(CELL)
    words = (
        "k=1",
        "a.diffusion=2 k",
        "species.c.initial=3",
        "time.end=8",
        "outputs=2",
        "seed=4e9",
        "binding=c",
    )
    problem = problem_with(path, words, "evolve")
    assert (problem.species["a"]["diffusion"], problem.species["c"]["initial"]) == ("2 k", "3")
    assert (problem.seed, problem.fields) == (4 * 10**9, {"binding": "c"})
    assert model_of(problem).schedule.times == (0, 4, 8)
    for word, cause in {
        "a=1": "such as a.diffusion",
        "species.b.rate=1": "no species 'b'",
        "time.ende=1": "Did you mean 'time.end'",
        "a.rate=q": r"txt: species: a: rate",
    }.items():
        with pytest.raises(PhaseFieldError, match=cause):
            problem_with(path, [word], "evolve")
