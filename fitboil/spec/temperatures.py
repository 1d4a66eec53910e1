from fitboil.spec.dimensions import is_temperature, used_as_temperatures  # noqa: F401  # moved
