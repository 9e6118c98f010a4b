"""Errors that are addressed to the user. Each kind has its exit code."""


class ReserveflowError(Exception):
    """A failure whose message says what happened and what to do; it needs no traceback."""

    exit_code = 1


class ConfigError(ReserveflowError, ValueError):
    """The call or the configuration is wrong."""

    exit_code = 2


class DataError(ReserveflowError, ValueError):
    """The data broke a contract."""

    exit_code = 3


class InputMissing(ConfigError):
    """No file matches a source's path. A scheduled run waits for one to arrive."""


class InputChanged(ReserveflowError):
    """A file changed while it was being read. Reading it again may succeed."""


class NothingToValue(DataError):
    """The data say nothing of the book at the valuation date."""
