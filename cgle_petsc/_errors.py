"""The failures that reach a user as a message instead of a traceback."""

from concurrent.futures import BrokenExecutor


class CgleError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(CgleError, ValueError):
    """A file, a setting or an argument cannot be used."""


class ConvergenceError(CgleError):
    """A solver did not reach its tolerance, or its result failed a check."""


class BranchStopped(CgleError):
    """A branch ended before its target.

    `reason` is "loop", "stall", "collapse" or "limit"; for the curve of an event also "changed".
    """

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason

    def __str__(self) -> str:
        return str(self.args[1])


def explain(error: BaseException) -> str:
    """The cause of a failure in one line."""
    if isinstance(error, OSError) and error.strerror:
        return f"cannot use {error.filename or 'a file'}: {error.strerror}"
    if isinstance(error, BrokenExecutor):
        return "a worker died; is memory short?"
    if isinstance(error, CgleError):
        return str(error)
    return f"{type(error).__name__}: {' '.join(str(error).split())}"


def counted(count: int, one: str, several: str) -> str:
    """For a message, as in "1 branch" and "2 branches"."""
    return f"{count} {one if count == 1 else several}"
