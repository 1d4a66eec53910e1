from fitboil.boiling.classification import check_nucleate as check_nucleate  # noqa: E402, E501, F401, I001, RUF100  # moved
from fitboil.boiling.classification import nucleate_only as nucleate_only  # noqa: E402, E501, F401, I001, RUF100  # moved
from fitboil.boiling.classification import apply_nucleate_option as selected  # noqa: E402, E501, F401, I001, RUF100  # moved
