"""Gives the explicit stages of Irksome's DIRK-IMEX methods the band's measure.

Irksome finds the rate k of an explicit stage from k v dx + F(v) = 0, with a plain `dx` whatever the user's
measure is. With F over `band.dS`, the rate would silently come out multiplied by the band's weight.
"""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any

import ufl
from firedrake.mesh import MeshGeometry

from pf_firedrake.internals.form_rule import has_own_rule


def weigh_explicit_stages(mesh: MeshGeometry, measure: Any) -> None:
    """From now on, use this measure for the mass of explicit stages on this mesh, and on no other."""
    mesh.pf_firedrake_measure = measure
    module = sys.modules.get("irksome.imex")
    make_forms = getattr(module, "getFormsDIRKIMEX", None)
    if make_forms is not None and not hasattr(make_forms, "weighs_stages"):
        module.getFormsDIRKIMEX = _weighing(make_forms)  # type: ignore[union-attr]


def _weighing(make_forms: Callable[..., tuple[Any, ...]]) -> Callable[..., tuple[Any, ...]]:
    @wraps(make_forms)
    def weighed(implicit: ufl.Form, explicit: ufl.Form, *others: Any, **options: Any) -> tuple[Any, ...]:
        made = make_forms(implicit, explicit, *others, **options)
        # An explicit part over a plain dx matches Irksome's mass already.
        if not isinstance(explicit, ufl.Form) or any(map(_is_plain, explicit.integrals())):
            return made
        measure = getattr(explicit.arguments()[0].ufl_function_space().mesh(), "pf_firedrake_measure", None)
        if measure is None:
            return made
        # The first form is that of the implicit stages.
        return made[0], *(_over(each, measure) if isinstance(each, ufl.Form) else each for each in made[1:])

    weighed.weighs_stages = True  # type: ignore[attr-defined]
    return weighed


def _is_plain(integral: ufl.Integral) -> bool:
    return integral.integral_type() == "cell" and not has_own_rule(integral)


def _over(form: ufl.Form, measure: Any) -> ufl.Form:
    """The form, with the measure in place of each plain dx."""
    first, *others = (
        each.integrand() * measure if _is_plain(each) else ufl.Form([each]) for each in form.integrals()
    )
    return sum(others, first)
