from fitboil.experiment.campaign import groups_sharing  # noqa: F401  # moved
