"""Errors that the command line reports in one line, with exit status 2."""


class SweepError(ValueError):
    """A sweep that cannot be run as written."""


class StoreError(ValueError):
    """A store that cannot be read, written or queried as asked."""


class ClusterError(RuntimeError):
    """A cluster that cannot be reached or used."""


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
