"""The choice of the entries that a `PartialProduct` watches."""

import numpy as np

from ..arrays import Array
from ..parts.operators import Matrix
from .memory import Callback, aligned, pack, padded, rows_at
from .products import MOST_RUNS, Product, packed, panels_record
from .routines import WIDTH, PartialProduct

NEAR = 0.75
"""An entry is watched from this share of the threshold on."""
CRAMPED = 0.9
"""The watched entries are chosen afresh when another has come this far."""
LARGEST_SHARE = 0.6
LONGEST_WAIT = 16


class ThresholdedProduct(Product):
    """Wᵀe, wherever |p + Wᵀe| is 1 or more. Elsewhere it is some number that leaves that below 1.

    The target must start as zeros, and hold `target_size` floats for each run.

    Args:
        W: a dense operator.
        offset_of_p: where p lies, counted from the start of e.
    """

    def __init__(self, W: Matrix, offset_of_p: int) -> None:
        size, outputs = W.shape
        self.W, panels = W, packed(W, "adjoint").record.entries
        self.target_size = padded(outputs) + padded(size)
        self.callback = Callback(self._review)
        self.wait = 1
        most = int(LARGEST_SHARE * len(panels))
        record = PartialProduct(
            whole=panels_record(panels, size),
            watched=panels_record(aligned(most, size, WIDTH), size),
            watched_at=np.zeros(most * WIDTH, np.int64),
            unwatched=np.ones(outputs),
            outputs=outputs,
            offset_of_p=offset_of_p,
            offset_of_anchor=padded(outputs),
            gain=W.column_norms.max(),
            values=aligned(MOST_RUNS, most * WIDTH),
            review=self.callback.address,
        )
        super().__init__("multiply_partly", record, outputs)

    def _review(
        self, source: int, source_stride: int, target: int, target_stride: int, runs: int
    ) -> None:
        """Each review that changes nothing doubles the wait for the next."""
        record = self.record
        p = rows_at(source + 8 * record.offset_of_p, source_stride, runs, self.width)
        results = rows_at(target, target_stride, runs, self.target_size)
        sizes = np.abs(p + results[:, : self.width])
        is_near = sizes > NEAR
        # A run that is still far from sparse needs full products in any case.
        settled = is_near.sum(axis=1) <= len(record.watched_at)
        near = np.flatnonzero(is_near[settled].any(axis=0))
        cramped = (sizes[settled] * record.unwatched > CRAMPED).any()
        helps = cramped or 0 < len(near) < 0.7 * record.watched_count
        if helps and len(near) <= len(record.watched_at):
            self._watch(near)
            # An entry that is watched no longer was not computed at the anchor.
            results[:, record.offset_of_anchor] = np.nan
            self.wait = 2
        else:
            self.wait = min(2 * self.wait, LONGEST_WAIT)
        record.wait = self.wait

    def _watch(self, entries: Array) -> None:
        record = self.record
        record.watched_at[: len(entries)] = entries
        record.watched_count = len(entries)
        record.unwatched[:] = 1.0
        record.unwatched[entries] = 0.0
        record.watched.panels = padded(len(entries)) // WIDTH
        pack(self.W.columns(entries), record.watched.entries)
