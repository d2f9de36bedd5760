"""The two failures a user can meet. Their messages name the cause and, if any, the remedy."""


def printable(text: str) -> str:
    """Names come from users' files, and must not act as terminal commands."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


class _Failure(Exception):
    def __str__(self) -> str:
        return printable(super().__str__())


class InputError(_Failure, ValueError):
    """A file, signal or argument cannot be used. Commands exit with status 2."""


class RunError(_Failure, RuntimeError):
    """Something failed while running. Commands exit with status 1."""
