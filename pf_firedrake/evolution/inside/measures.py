"""Root-mean-square measures of the bulk species, each an array with one entry for each of them."""

from typing import NamedTuple

import numpy as np

from pf_firedrake.evolution.formulas import Formulas
from pf_firedrake.evolution.inside.formulas import InnerFormulas
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.algebra import TIME
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.support.arrays import Array


class InnerMeasures(NamedTuple):
    sizes: Array
    # From the companion, and from `exact` if there is one.
    distances: Array
    errors: Array
    negative_parts: Array


def inner_measures(t: float, sites: Sites, state: Array, others: Sites, other: Array) -> InnerMeasures:
    """At t = 0 the outputs come from the formulas, and so have no error."""
    nothing = np.zeros(len(sites.in_bulk))
    if not sites.in_bulk:
        return InnerMeasures(nothing, nothing, nothing, nothing)
    interior, functions = sites.interior, sites.bulk(state)
    if not t:
        return InnerMeasures(interior.rms(functions), nothing, nothing, _initial_negative_parts(sites, state))
    # Both have the same cells, so the higher degree holds the lower one's functions.
    (lower, theirs), (higher, ours) = sorted(
        [(interior, functions), (others.interior, others.bulk(other))],
        key=lambda pair: pair[0].elements.degree,
    )
    raised = [
        higher.elements.nodes.interpolated(lower.elements.nodes.halo.extended(each), lower.elements.nodes)
        for each in theirs
    ]
    distances = higher.rms(ours - np.array(raised)[:, : higher.owned])
    errors = _errors(t, sites, state) if sites.model.system.has_exact else nothing
    return InnerMeasures(interior.rms(functions), distances, errors, _negative_parts(sites, functions))


def first_sizes(survey: Survey, sites: Sites, state: Array) -> Array:
    """The survey's guess at the species' sizes. It sees little of the inside, so the cells correct it."""
    interior, terms = sites.interior, [sites.model.system.terms[number] for number in sites.in_bulk]
    rates, influxes = (
        InnerFormulas(sites, [each.rate for each in terms]),
        Formulas(sites, [each.influx for each in terms], is_plain=True),
    )
    is_timed = any(
        TIME in sites.model.algebra.variables(each)
        for each in sites.model.algebra.with_integrands(sites.model.searched)
    )
    inner, sizes = interior.rms(sites.bulk(state)), survey.sizes.copy()
    # What stays in a thin layer has a root-mean-square far above its mean.
    peaks = layer_shares(sites, np.sqrt(survey.diffusions[sites.in_bulk] * survey.duration)) ** -0.5
    for t in survey.times if is_timed else [0.0]:
        inside, across = (
            np.nan_to_num(np.abs(each), posinf=0) for each in (rates(t, state), influxes(t, state)[0])
        )
        gains = sites.comm.allreduce(
            inside @ np.abs(interior.elements.weights) + peaks * (across @ np.abs(sites.weights))
        )
        inner = np.maximum(inner, gains * survey.duration / interior.volume)
    sizes[sites.in_bulk] = np.where(inner > 0, inner, sizes.max())
    return sizes


def layer_shares(sites: Sites, depths: Array) -> Array:
    """The shares of the volume that lie within these depths of the surface. A depth of 0 makes no layer."""
    shares = depths * sites.bodies.areas.sum() / sites.interior.volume
    return np.where((shares > 0) & (shares < 1), shares, 1)


def _negative_parts(sites: Sites, functions: Array) -> Array:
    interior = sites.interior
    return np.asarray(
        np.sqrt(sites.comm.allreduce(np.minimum(functions, 0) ** 2 @ (interior.shares * interior.is_inside)))
    )


def _initial_negative_parts(sites: Sites, state: Array) -> Array:
    formulas = InnerFormulas(sites, [sites.model.system.terms[number].initial for number in sites.in_bulk])
    return _negative_parts(sites, np.nan_to_num(formulas(0.0, state)))


def _errors(t: float, sites: Sites, state: Array) -> Array:
    elements, terms = sites.interior.elements, sites.model.system.terms
    exact = InnerFormulas(sites, [terms[number].exact or 0 for number in sites.in_bulk]).under_rules(t, state)
    functions, squares = (
        [elements.nodes.halo.extended(each) for each in sites.bulk(state)],
        np.zeros(len(sites.in_bulk)),
    )
    for rule in elements.samples():
        differences = np.array([elements.at(each, rule) for each in functions]) - exact(rule)
        squares += (np.nan_to_num(differences) ** 2 * rule.weights).sum(axis=(1, 2))
    return np.asarray(np.sqrt(sites.comm.allreduce(squares) / sites.interior.volume))
