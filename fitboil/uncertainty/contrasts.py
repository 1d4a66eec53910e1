from fitboil.uncertainty.constants import Contrast as Contrast  # noqa: E402, E501, F401, I001, RUF100  # moved
from fitboil.uncertainty.constants import Interval as Interval  # noqa: E402, E501, F401, I001, RUF100  # moved
from fitboil.uncertainty.constants import contrasts_of as contrasts_of  # noqa: E402, E501, F401, I001, RUF100  # moved
