"""Formulas and other functions of position."""
