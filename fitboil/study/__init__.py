"""Studies: a paper's printed claims, recomputed."""
