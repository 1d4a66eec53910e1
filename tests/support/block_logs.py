"""A synthetic log of three plateaus on the block of faults/logs/pair.toml, for writing out in many ways."""

import numpy as np
import pandas as pd
import pytest
from samples import ROOT

import fitboil

LOGS = ROOT / "tests/faults/logs"
FLUXES, SUPERHEATS = [100e3, 200e3, 400e3], [9.0, 11.3, 14.2]
SECONDS = np.arange(90) * 10.0
START = pd.Timestamp("2024-02-29 23:53")


def celsius(seconds=SECONDS):
    """Return T1 and T2 at these times. Each plateau lasts 300 s."""
    step = np.minimum(seconds // 300, 2).astype(int)
    q = np.array(FLUXES)[step]
    first = 100 + np.array(SUPERHEATS)[step] + q * 0.002 / 400
    return first, first + q * 0.01 / 400


def lines(form, seconds=SECONDS):
    """Fill in each row's `s`, its stamp `at`, T1 and T2 as `a` and `b` in °C, and as `fa` and `fb` in °F."""
    rows = zip(seconds, *celsius(seconds), strict=True)
    cells = ({"s": s, "at": START + pd.Timedelta(seconds=s), "a": round(a, 3), "b": round(b, 3)} for s, a, b in rows)
    return "".join(
        form.format(**row, fa=round(row["a"] * 1.8 + 32, 3), fb=round(row["b"] * 1.8 + 32, 3)) + "\n" for row in cells
    )


def reduced(data, rig="pair", **options):
    return fitboil.reduce(LOGS / f"{rig}.toml", data, steady=True, **options)


def assert_right(result, superheats=SUPERHEATS, warnings=()):
    assert [row["q"] for row in result.rows] == pytest.approx(FLUXES, rel=0.005)
    assert [row["dT"] for row in result.rows] == pytest.approx(superheats, abs=0.05)
    assert [notice["code"] for notice in result.to_dict()["warnings"]] == list(warnings)
