from fitboil.fitting.crossval.ranking import tied_with_closest  # noqa: F401  # moved
