from fitboil.data.table import (
    exclusions_in_words,  # noqa: F401  # moved
    many_excluded,  # noqa: F401  # moved
)
