from fitboil.fitting.random_effects import LEVELS  # noqa: F401, I001  # moved
from fitboil.fitting.random_effects import SLOPE  # noqa: F401  # moved
from fitboil.fitting.random_effects import design_terms  # noqa: F401  # moved
