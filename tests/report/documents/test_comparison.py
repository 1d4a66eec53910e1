"""The documents of a comparison: what is compared, and one table of correlations against groups."""

import pytest
from samples import ROOT

import fitboil
from fitboil.report.documents.comparison import errors_by_group

ARGUMENTS = {"fluid": "ethanol", "models": "cooper,gorenflo,rohsenow", "where": "q > 100 kW/m2 or p < 150 kPa"}
DATA = ROOT / "tests/faults/pressures.csv"


def test_each_cell_is_the_groups_error_and_the_last_is_that_of_all_points():
    by_pressure, pooled = fitboil.compare(DATA, by="p", **ARGUMENTS), fitboil.compare(DATA, **ARGUMENTS)
    errors, text = errors_by_group(by_pressure.to_dict()), str(by_pressure)
    assert list(errors) == [entry["model"] for entry in pooled.ranking]
    assert [row[-1] for row in errors.values()] == pytest.approx(
        [e["metrics"]["mean_abs_error"] for e in pooled.ranking]
    )
    (line,) = (line for line in text.splitlines() if line.startswith("  cooper"))
    cooper = [entry for group in by_pressure for entry in group.ranking if entry["model"] == "cooper"]
    assert line.split()[1:-1] == [f"{entry['metrics']['mean_abs_error']:.1%}" for entry in cooper]
    assert text.count("general C_sf") == 1 and text.count("Model") == 1


def test_a_count_that_all_groups_share_is_not_given_as_the_total():
    rows = {"surface": [*"aaaabbbb"], "q": [1e5, 2e5, 3e5, 4e5] * 2, "dT": [9, 11, 13, None, 7, 9, 10, None]}
    text = str(fitboil.compare(rows, fluid="water", pressure="1 atm", models="rohsenow", by="surface"))
    assert "In each group: Excluded: 1 row" in text


def test_critical_fluxes_with_their_superheats_are_compared_as_critical_fluxes():
    """Zuber's value for water at 1 atm is 1.1076 MW/m²."""
    rows = {"q_chf [MW/m2]": [1.1076], "dT": [25]}
    (entry,) = fitboil.compare(rows, fluid="water", pressure="1 atm", models="rohsenow,zuber").ranking
    assert (entry["model"], entry["metrics"]["mean_error"]) == ("zuber", pytest.approx(0, abs=1e-3))
