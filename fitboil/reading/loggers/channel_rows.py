from fitboil.reading.loggers.alignment import READING  # noqa: F401, I001  # moved
from fitboil.reading.loggers.alignment import with_column_per_channel  # noqa: F401  # moved
