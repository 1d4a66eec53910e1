from fitboil.project.studies import load_study, run_all, run_study  # noqa: F401  # moved
