from fitboil.boiling.summary import group_curves as grouped  # noqa: E402, E501, F401, I001, RUF100  # moved
from fitboil.boiling.comparisons import match_references as references  # noqa: E402, E501, F401, I001, RUF100  # moved
