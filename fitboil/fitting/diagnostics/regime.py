from fitboil.fitting.diagnostics.validity import check_regime  # noqa: F401  # moved
