"""Machine code from a small subset of Python, and the matrix products that are written in it."""
