from fitboil.uncertainty.form.sizes import EXPERIMENTS as EXPERIMENTS  # noqa: E402, E501, F401, I001, RUF100  # moved
from fitboil.uncertainty.form.sizes import measurements as measurements  # noqa: E402, E501, F401, I001, RUF100  # moved
from fitboil.uncertainty.form.sizes import residuals_of as residuals_of  # noqa: E402, E501, F401, I001, RUF100  # moved
