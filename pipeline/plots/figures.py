"""The figures that the command line draws."""

from ..tables.aggregate import mean_trace
from .parameters import plot_metric
from .style import save
from .traces import plot_traces

__all__ = ["mean_trace", "plot_metric", "plot_traces", "save"]
