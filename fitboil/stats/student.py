from fitboil.stats.components import welch_satterthwaite  # noqa: F401  # moved
from fitboil.stats.distributions import t_factor  # noqa: F401  # moved
