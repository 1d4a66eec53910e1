from fitboil.properties.curves import Evidence  # noqa: F401  # moved
