"""The command line. It parses arguments and calls the Python interface."""

from .app import main

__all__ = ["main"]
