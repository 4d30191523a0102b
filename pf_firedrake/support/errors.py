"""The one exception that users meet."""


class PhaseFieldError(Exception):
    """A problem that cannot be solved as posed. The message names the cause and what to change."""
