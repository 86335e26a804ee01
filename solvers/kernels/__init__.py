"""Hand-written loops for what the step compiler cannot derive: screening, and an inner solver."""
