from fitboil.stats.distributions import f_tail  # noqa: F401, I001  # moved
from fitboil.stats.distributions import t_tails  # noqa: F401  # moved
