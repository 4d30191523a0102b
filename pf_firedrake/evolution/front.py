"""The front door: a surface and its species in, their course in time out."""

import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from pf_firedrake.adapt.request import checked_request
from pf_firedrake.evolution.accuracy import Accuracy
from pf_firedrake.evolution.evolve import evolve_into, evolve_model
from pf_firedrake.evolution.identity import identity_of, identity_of_surface
from pf_firedrake.evolution.result import Evolution
from pf_firedrake.evolution.results_folder import Destination
from pf_firedrake.expressions.named_fields import Fields
from pf_firedrake.expressions.parameters import Parameters, checked_parameters, constant
from pf_firedrake.expressions.piecewise import without_functions
from pf_firedrake.io.places import Places
from pf_firedrake.io.points import Points, checked_points
from pf_firedrake.io.problem_in_time import has_condition
from pf_firedrake.io.surface_keys import surface_from_keys
from pf_firedrake.kinetics.model import Model
from pf_firedrake.kinetics.species import has_bulk
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.picture_choices import checked_picture
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.triangles.choice import Choice, with_inside


def evolve(
    surface: Surface | None = None,
    *,
    species: Mapping[str, Mapping[str, Any]],
    time: Mapping[str, Any],
    velocity: Sequence[Any] | None = None,
    observables: Mapping[str, str] | None = None,
    fields: Fields | None = None,
    parameters: Parameters | None = None,
    seed: int | None = None,
    tolerance: float | None = None,
    spacing: float | None = None,
    degree: int | None = None,
    scheme: str | None = None,
    at: Sequence[Sequence[float]] | Array | None = None,
    out: str | Path | None = None,
    plot: bool = True,
    picture: Mapping[str, Any] | None = None,
    resume: bool = False,
    **surface_keys: Any,
) -> Evolution:
    """Follow species that diffuse and react. The arguments are the keys of a problem file in time.

    Args:
        surface: The curve or the surface. For ``dirichlet`` or ``neumann`` it must be open.
        species: A name for each, with its keys: ``"in"``, ``"diffusion"``, ``"rate"``, ``"influx"``,
            ``"initial"``, ``"exact"``, ``"dirichlet"`` and ``"neumann"``. What depends on t or on the species
            must be a formula. All else may be any function of position.
        time: ``"end"``, which is a time or ``"steady"``; ``"outputs"``, a number of equal intervals or a list
            of times; and ``"step"``, if the step is to be fixed.
        velocity: One formula for each coordinate. Its part along the surface carries the species.
        observables: Named formulas, each of which gives one number at each output.
        fields: Named formulas and data, as for :func:`solve`. The formulas may use t and the species.
        parameters: Named constants for the formulas, beside those of the surface.
        seed: Chooses the ``noise``.
        tolerance: The root-mean-square error wanted, relative to each species' largest root-mean-square size.
            By default it is 1e-3.
        spacing: That of fixed, uniform cells. A tolerance then governs only the steps.
        degree: That of the elements.
        scheme: As for :func:`solve`.
        at: Points, of the shape ``(n, dim)``, at which to keep every species at every output.
        out: A folder in which to write what ``pf-firedrake evolve`` does, output by output. Without one,
            nothing is written, and a run that fails leaves no outputs.
        plot: With ``out``, whether to write the frames, the movie and the other pictures.
        picture: With ``out``, their view, range and colours.
        resume: With ``out``, whether to go on from the checkpoint there.
        surface_keys: In place of ``surface``, the problem file's keys for it: ``level_set`` and ``box``, or
            ``image`` or ``mesh`` with the keys that belong to those.

    Raises:
        PhaseFieldError: If the problem is ill-posed, a species blows up, or a rate becomes undefined.
    """
    comm = MPI.COMM_WORLD
    keys: dict[str, Any] = {
        "species": species,
        "time": time,
        "velocity": velocity,
        "observables": observables,
    }
    keys |= {"fields": fields, "parameters": parameters, "seed": seed}
    with collectively(comm):
        if out is None and (resume or picture is not None):
            raise PhaseFieldError(f"{'resume' if resume else 'picture'} needs the folder `out`")
        known = [name for name in inspect.signature(evolve).parameters if name != "surface_keys"]
        surface = surface_from_keys(surface, surface_keys, parameters, fields, has_condition(species), known)
        constants = checked_parameters(parameters, surface.parameters)
        tolerance, spacing = (
            constant(each, constants) if isinstance(each, str) else each for each in (tolerance, spacing)
        )
    request = checked_request(surface, tolerance, spacing, degree, scheme, is_in_time=True)
    data = {name: without_functions(value, name) for name, value in keys.items()}
    destination = None
    with collectively(comm):
        smooth, reason = with_inside(Choice(request.surface), scheme, has_bulk(species))
        model, posed = Model(smooth, **data), {"scheme_reason": reason} if reason else {}
        positions = None if at is None else checked_points(at, surface.dim)
        if out is not None:
            settings = {"tolerance": tolerance, "spacing": spacing, "degree": degree, "scheme": scheme}
            identity = identity_of(identity_of_surface(model.surface) | keys | settings | {"at": positions})
            places = (
                None
                if positions is None
                else Places(Path(), Points(positions, np.arange(len(positions)), []))
            )
            picture = None if picture is None else checked_picture(picture, model.names)
            destination = Destination(Path(out), identity, places, plot, picture, resume)
            destination.require_usable(model.schedule.end)
    accuracy = Accuracy(tolerance, spacing, degree, scheme=request.scheme)
    if destination:
        return evolve_into(destination, model, accuracy, posed, with_values=True)
    return evolve_model(model, accuracy, positions, posed)
