"""Bayesian inference: the posterior density, priors from the literature, and where sampling starts."""
