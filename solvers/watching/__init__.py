"""Observing code that we did not write: what it can reach, what it changes, and what it reads."""
