"""The two failures a user can meet. Their messages name the cause and, if any, the remedy."""


class InputError(ValueError):
    """A file, signal or argument cannot be used. Commands exit with status 2."""


class RunError(RuntimeError):
    """Something failed while running. Commands exit with status 1."""
