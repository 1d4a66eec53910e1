"""The runner of studies, which recompute a paper's printed claims."""
