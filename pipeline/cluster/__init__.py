"""From runs to results: connecting, cutting tasks, dispatching them, and the worker's side."""
