from fitboil.data.errors.propagation import (
    Shifts,  # noqa: F401  # moved
    followed,  # noqa: F401  # moved
)
