"""Finding each method's best parameters with few runs."""
