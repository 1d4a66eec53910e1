from fitboil.data.table import exclusions_in_words, many_excluded  # noqa: F401  # moved
