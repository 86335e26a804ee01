"""From stored runs to averaged tables, and their text, Markdown, CSV and LaTeX forms."""

from .formats import render

__all__ = ["render"]
