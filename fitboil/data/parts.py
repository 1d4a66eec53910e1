from fitboil.data.joining import with_curves_by_part  # noqa: F401  # moved
from fitboil.data.joining import with_part_labels as labelled  # noqa: F401  # moved
