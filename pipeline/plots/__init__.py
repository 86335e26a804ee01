"""From stored runs to matplotlib figures."""

from .parameters import plot_metric
from .style import save
from .traces import plot_traces

__all__ = ["plot_metric", "plot_traces", "save"]
