from fitboil.report.documents.study import (
    DIFFERS,  # noqa: F401  # moved
    IN_COPY,  # noqa: F401  # moved
    NOT_CHECKABLE,  # noqa: F401  # moved
    OWN_TEST,  # noqa: F401  # moved
    REPRODUCED,  # noqa: F401  # moved
)
