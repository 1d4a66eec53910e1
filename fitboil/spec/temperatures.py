from fitboil.spec.dimensions import (
    is_temperature,  # noqa: F401  # moved
    used_as_temperatures,  # noqa: F401  # moved
)
