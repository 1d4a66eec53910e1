from fitboil.uncertainty.constants import Constant as Constant  # noqa: E402, E501, F401, I001, RUF100  # moved
from fitboil.uncertainty.constants import constants_of as constants_of  # noqa: E402, E501, F401, I001, RUF100  # moved
