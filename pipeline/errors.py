"""Errors that the command line reports in one line, with exit status 2."""


class SweepError(ValueError):
    """A sweep or a cluster file that cannot be run as written.

    The message names the place of the mistake. A run that fails raises nothing: it is stored
    with the status "failed".

    Example:
        >>> from admmsweep.pipeline import SweepError, load_sweep
        >>> try:
        ...     load_sweep({"repetitions": 2})
        ... except SweepError as error:
        ...     print(error)
        a sweep needs at least one [[problem]] block, with double brackets
    """


class StoreError(ValueError):
    """A store that cannot be read, written or queried as asked.

    It may be missing, damaged, too new or locked by another launcher, or a filter may match
    no run.

    Example:
        >>> from admmsweep.pipeline import StoreError, open_store
        >>> try:
        ...     open_store("absent.zarr")
        ... except StoreError as error:
        ...     print(error)
        there is no store at absent.zarr
    """


class ClusterError(RuntimeError):
    """A cluster that cannot be reached or used.

    The scheduler may have gone away, a worker may have another version of admmsweep, or the queue
    may have refused a job. Finished runs are stored, and running the sweep again resumes it.

    Example:
        >>> from admmsweep.pipeline import ClusterError, run
        >>> try:
        ...     store = run("quickstart", repetitions=1, workers=1, progress=False)
        ... except ClusterError as error:
        ...     print(f"not finished: {error}")
    """


def describe(error: BaseException) -> str:
    """An error's type and message, as in "ValueError: too large"."""
    return f"{type(error).__name__}: {error}"
