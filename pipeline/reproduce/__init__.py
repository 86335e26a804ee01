"""Running the four papers' experiments, and comparing the results with theirs."""
