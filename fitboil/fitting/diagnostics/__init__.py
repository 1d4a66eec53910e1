"""The checks on a fit, each of which may raise a warning or a refusal."""
