"""A synthetic campaign whose surfaces clearly differ."""

import numpy as np
import pandas as pd

FACTORS, FLUXES = {"plain": 1.0, "rough": 0.8, "porous": 0.6}, np.geomspace(8e4, 6e5, 8)


def campaign(**condition):
    """Three runs of three surfaces. Each further step of the condition lowers the superheat by 15%."""
    generator, levels = np.random.default_rng(0), {"surface": FACTORS, "run": [1, 2, 3], **condition, "q": FLUXES}
    rows = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    steps = sum(rows.groupby(name, sort=False).ngroup() for name in condition)
    noise = generator.normal(0, 0.02, len(rows))[rows.index // len(FLUXES)] + generator.normal(0, 0.005, len(rows))
    return rows.assign(dT=9 * rows["surface"].map(FACTORS) * (rows["q"] / 1e5) ** (1 / 3) * 0.85**steps * np.exp(noise))


def both_ways():
    rows = campaign(direction=["up", "down"])
    order = np.where(rows["direction"] == "up", rows["q"], -rows["q"])
    return rows.iloc[np.lexsort((order, rows.index // len(FLUXES)))].reset_index(drop=True)
