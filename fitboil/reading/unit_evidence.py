from fitboil.reading.column_units import holds_units  # noqa: F401  # moved
