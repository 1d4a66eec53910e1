"""The random effects of a fit: an offset for each level of the design, and a slope for each run."""

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.data.labels import first_rows, group_means
from fitboil.experiment.campaign import Campaign
from fitboil.stats.noise import Term

SLOPE = "slope"
LEVELS = ("surface", "specimen", "run", "block", "curve")  # of levels that group the rows alike, the first names them
_LEAST_SWEEP = 0.1  # runs have slopes if this share of the variance of ln q lies within them
_MOST_SUBSETS = 40


def design_terms(campaign: Campaign, repeats: str, with_slopes: bool) -> list[Term]:
    """Return a term for each distinct level, the finest first. REML drops those that the constants account for."""
    levels = {name: Term(name, labels.codes) for name, labels in campaign.levels.items()}
    names = LEVELS if campaign.run_codes is None else ("run", *LEVELS)
    candidates = [levels[name] for name in names if name in levels]
    if campaign.run_codes is not None:  # the option may name a grouping that is no level, such as the wall's material
        candidates.append(Term("group" if "block" in levels else "block", campaign.run_codes))
    terms: list[Term] = []
    for candidate in candidates:
        if not any(candidate.is_like(term) for term in terms):
            terms.append(candidate)
    terms.sort(key=lambda term: -term.count)
    if repeats == "each" and (unit := unit_of_repeat(campaign)):
        place = next(place for place, term in enumerate(terms) if term.is_like(levels[unit]))
        terms[place : place + 1] = _by_surface(campaign, terms[place])
    sweeps = levels.get("run") or levels.get("curve")
    if with_slopes and sweeps:
        terms += _slopes(campaign.table.values["q"], sweeps.groups)
    return terms


def unit_of_repeat(campaign: Campaign) -> str | None:
    """Return the level of a surface's independent repeats: its specimens if two surfaces have several, or its runs."""
    if not {"surface", "run"} <= campaign.levels.keys():
        return None
    surfaces = campaign.surfaces.codes[first_rows(campaign.specimens.codes)]
    return "specimen" if np.count_nonzero(np.bincount(surfaces) > 1) > 1 else "run"


def _slopes(q: Array, runs: Array) -> list[Term]:
    """Return a slope for each run about the middle of its fluxes, unless the runs each hold about one flux."""
    ln_q = np.log(q)
    centred = ln_q - group_means(ln_q, runs)[runs]
    return [Term(SLOPE, runs, centred)] if np.ptp(ln_q) and centred.var() > _LEAST_SWEEP * ln_q.var() else []


def _by_surface(campaign: Campaign, repeats: Term) -> list[Term]:
    """Give each surface its own variance between repeats. One without repeats takes the mean of the others'."""
    surfaces = campaign.levels["surface"]
    repeated = np.bincount(surfaces.codes[repeats.first_rows]) > 1
    if repeated.sum() > _MOST_SUBSETS:
        cause = f"$repeats takes at most {_MOST_SUBSETS} repeated surfaces, and these data have {repeated.sum():,}."
        raise FitboilError(cause, "Leave it out.", repeats="each")
    if repeated.sum() < 2:
        return [repeats]
    borrowed = ~repeated[surfaces.codes] / np.sqrt(repeated.sum())
    return [
        Term(repeats.name, repeats.groups, (surfaces.codes == code) + borrowed, surfaces.names[code])
        for code in np.flatnonzero(repeated)
    ]
