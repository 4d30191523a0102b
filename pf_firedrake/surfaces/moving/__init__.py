"""Surfaces that move: the flow of their points, their shape at each time, and what ends their motion."""
