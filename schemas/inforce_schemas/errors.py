"""The failures that a user is told about without a traceback."""


class InforceError(Exception):
    """A failure whose message says what happened and what to do."""

    exit_status = 1


class InputError(InforceError):
    """Bad input. The message names the file, line or key, and the remedy."""

    exit_status = 2


class CheckFailedError(InforceError):
    """A run finished, but one of its checks on itself failed. `run` is the run's URI."""

    exit_status = 3

    def __init__(self, message: str, run: str = "") -> None:
        super().__init__(message)
        self.run = run
