"""Which rows share a systematic error that is stated per surface, or per any other level or column."""

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import located
from fitboil.data.errors.sources import ErrorSource
from fitboil.experiment.campaign import Campaign

_LEVELS = ("surface", "specimen", "block", "run", "curve")


def groups_sharing(campaign: Campaign, source: ErrorSource) -> Array:
    """Number the groups of rows that each have this error of their own. Run 1 of two surfaces is two runs."""
    table, level = campaign.table, source.per.casefold()
    if not source.per:
        return np.zeros(len(table), dtype=int)
    if level in _LEVELS and (level in ("specimen", "run") or not table.find(source.per)):
        return campaign.levels[level].codes if level in campaign.levels else np.zeros(len(table), dtype=int)
    if table.find(source.per) in campaign.with_role("specimen"):
        return campaign.specimens.codes
    with located("$systematic", systematic=source.identity.sensor):
        return np.unique(table.grouping(source.per).codes, return_inverse=True)[1]
