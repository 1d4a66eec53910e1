from fitboil.spec.response import logarithm  # noqa: F401  # moved
