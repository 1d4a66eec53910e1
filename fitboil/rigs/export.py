from fitboil.rigs.reduced_table import header  # noqa: F401  # moved
