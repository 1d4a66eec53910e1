from fitboil.fitting.diagnostics.validity import check_range  # noqa: F401  # moved
