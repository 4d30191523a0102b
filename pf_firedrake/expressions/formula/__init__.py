"""Formulas in x, y and z, parsed against a fixed list of names and never run as code."""

from pf_firedrake.expressions.formula.formula import Formula

__all__ = ["Formula"]
