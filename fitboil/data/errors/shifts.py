from fitboil.data.errors.propagation import Shifts  # noqa: F401  # moved
from fitboil.data.errors.propagation import propagate_shifts as followed  # noqa: F401  # moved
