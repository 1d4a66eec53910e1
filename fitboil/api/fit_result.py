from fitboil.api.fitting import (
    Fit,  # noqa: F401  # moved
    Fits,  # noqa: F401  # moved
)
