"""The command that shows what is installed: list."""


def list_() -> None:
    """List the models, methods, data and built-in sweeps."""
    from ..tables.inventory import inventory

    print(inventory(), end="")
