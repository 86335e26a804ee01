"""Querying traces with xarray. Usage: python query_traces.py STORE, for a store of race.toml."""

import sys

from admmsweep.pipeline import open_store

cube = open_store(sys.argv[1]).select(method="l-gadmm")

early = cube.trace_primal_residual.sel(iteration=50).mean("repetition")
print("Mean primal residual at iteration 50:", early.to_pandas(), sep="\n")

small = cube.trace_primal_residual < 1e-2
first = cube.iteration.where(small).min("iteration").median("repetition")
print("Median first iteration below 0.01:", first.to_pandas(), sep="\n")
