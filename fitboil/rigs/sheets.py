from fitboil.rigs.reduced_table import as_sheets  # noqa: F401  # moved
