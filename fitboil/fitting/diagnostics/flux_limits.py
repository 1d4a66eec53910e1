from fitboil.fitting.diagnostics.validity import check_predicted_flux  # noqa: F401, I001  # moved
from fitboil.fitting.diagnostics.validity import warn_beyond  # noqa: F401  # moved
from fitboil.fitting.diagnostics.validity import zuber_flux  # noqa: F401  # moved
