from fitboil.data.joining import (
    labelled,  # noqa: F401  # moved
    with_curves_by_part,  # noqa: F401  # moved
)
