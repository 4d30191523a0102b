"""A problem's observables, for its summary."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.equation.data_fields import fields_on
from pf_firedrake.expressions.formula.integrand import Integrand
from pf_firedrake.expressions.formula.observable import Observable
from pf_firedrake.observables.facet_sums import FacetIntegrator
from pf_firedrake.observables.quadrature import TOLERANCE, doubt_about, halved_until
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import blamed_on
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import phase


def with_observables(
    summary: dict[str, Any],
    observables: Mapping[str, Observable] | None,
    discretisation: Discretisation,
    u: Array | None,
) -> dict[str, Any]:
    """The summary with the key `observables`, and with any doubt about them added to its `warning`.

    All ranks call it together. `u` holds the solution's values at the nodes. Where there is no solution, as
    for eigenvalues, the observables that use it are left out.
    """
    values: dict[str, float] = {}
    warnings = [summary["warning"]] if summary.get("warning") else []
    # The integrals of constants, since every mean needs the area.
    known: dict[float | None, float] = {}

    def integral(name: str, nodal: Array | None, integrand: Integrand) -> float:
        if integrand.constant in known:
            return known[integrand.constant]
        integrator = FacetIntegrator(discretisation, [] if nodal is None else [nodal], integrand)
        halved = halved_until(TOLERANCE, integrator, *discretisation.trace.facets, discretisation.comm)
        if doubt := doubt_about(halved, integrator.has_data, discretisation.comm):
            warnings.append(f"the observable {name} {doubt}")
        if integrand.constant is not None:
            known[integrand.constant] = halved.totals.value
        return halved.totals.value

    for name, observable in (observables or {}).items():
        if u is not None or not observable.needs_solution:
            nodal = u if observable.needs_solution else None
            with blamed_on(f"observables: {name}: "):
                observable = _with_data(observable, discretisation)
                with phase("measure"):
                    values[name] = observable.value(partial(integral, name, nodal))
    added = {"observables": values, "warning": "; and ".join(warnings)}
    return summary | {key: entry for key, entry in added.items() if entry}


def _with_data(observable: Observable, discretisation: Discretisation) -> Observable:
    """A problem file only names its images. They can be laid over the surface once that is known."""
    if not observable.needs_data:
        return observable
    with collectively(discretisation.comm):
        fields = fields_on(discretisation.surface, observable.fields, observable.parameters)
    return Observable(observable.text, observable.dim, observable.parameters, fields)
