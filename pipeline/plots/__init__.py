"""From stored runs to matplotlib figures."""

from .figures import plot_metric, plot_traces, save

__all__ = ["plot_metric", "plot_traces", "save"]
