"""The failures that reach a user as a message instead of a traceback."""


class CgleError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(CgleError, ValueError):
    """A file, a setting or an argument cannot be used."""


class ConvergenceError(CgleError):
    """A solver did not reach its tolerance, or its result failed a check."""


class BranchStopped(CgleError):
    """A branch ended before its target.

    `reason` is "loop", "stall", "collapse" or "limit".
    """

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason
