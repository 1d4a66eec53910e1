"""File names and the table of surfaces become ordinary columns, and several sources become one table."""

import pytest
from projects import DATA, STEPS, change, logs_project, read_project, write

import fitboil
from fitboil.project.sources import match_pattern
from fitboil.project.steps import run_step

POINTS = "q [kW/m2],dT [K]\n100,9\n200,11\n300,13\n"


def table_of(text, files):
    write(files | {"fitboil.toml": text + "[steps.a]\ntable = true\n"})
    return run_step(read_project("."), "a").rows


@pytest.mark.parametrize(
    ("pattern", "columns"),
    [
        ("{surface}/{name}_{run}.csv", {"surface": "a [1]", "name": "a [1]_x", "run": "02"}),
        ("{surface}/{surface}_*_{run}.csv", {"surface": "a [1]", "run": "02"}),
        ("./a [1]/*.csv", {}),
    ],
)
def test_patterns(pattern, columns):
    write({"a [1]/a [1]_x_02.csv": "", "a [1]/~$a_x_02.csv": "", "results/results_x_1.csv": ""})
    assert [(file.path, file.columns) for file in match_pattern(pattern)] == [("a [1]/a [1]_x_02.csv", columns)]


def test_names_and_surfaces_keep_their_units_and_decimal_marks():
    table = table_of(
        '[data]\nfiles = "{surface}-{p [bar]}.csv"\nsurfaces = "s.csv"\n',
        {"a-1.5.csv": POINTS, "b-2.csv": POINTS, "s.csv": "Surface;Ra [µm];maker\nb;1,250;y\na;0,5;x\n"},
    )
    assert list(table.values["Ra"]) == pytest.approx([0.5e-6] * 3 + [1.25e-6] * 3)
    assert list(table.values["p"]) == pytest.approx([1.5e5] * 3 + [2e5] * 3)
    assert list(table.labels["maker"].cells) == list("xxxyyy")


def test_surfaces_are_joined_to_a_column_of_the_data():
    files = {"d.csv": "surface,q [kW/m2]\n2,100\n1,200\n2,300\n", "s.csv": "surface,Ra [um]\n1,0.1\n2,0.2\n"}
    table = table_of('[data]\nfiles = "d.csv"\nsurfaces = "s.csv"\n', files)
    assert list(table.values["Ra"]) == pytest.approx([0.2e-6, 0.1e-6, 0.2e-6])


@pytest.mark.parametrize(
    ("surfaces", "data", "words"),
    [
        ("surface,Ra [um]\nplane,1\n", POINTS, "no rows for the surface 'plain' of d/plain.csv. Did you mean plane?"),
        ("surface,Ra [um]\nplain,1\nplain,2\n", POINTS, "2 rows for the surface 'plain'"),
        ("finish,Ra [um]\nplain,1\n", POINTS, "no column in common"),
        ("surface,Ra [um]\nplain,1\n", "q [kW/m2],Ra [nm]\n100,1\n", "the project gives it other values"),
    ],
)
def test_a_table_of_surfaces_that_does_not_fit_is_refused(surfaces, data, words):
    with pytest.raises(fitboil.FitboilError) as refusal:
        table_of('[data]\nfiles = "d/{surface}.csv"\nsurfaces = "s.csv"\n', {"d/plain.csv": data, "s.csv": surfaces})
    assert words in str(refusal.value)


def test_a_stray_file_is_pointed_out_until_it_is_excluded(no_report):
    logs_project()
    fitboil.build()
    write({"logs/plain/Run 3.csv": POINTS})
    assert "No pattern matches logs/plain/Run 3.csv" in str(fitboil.build())
    excluded = "".join(f'[[exclude]]\nfile = "logs/plain/{name}.csv"\nreason = "r"\n' for name in ("Run 3", "run2"))
    change("fitboil.toml", STEPS, STEPS + excluded)
    built = fitboil.build()
    assert "No pattern" not in str(built)
    assert [group["runs"] for group in built.steps["curves"]["groups"]] == [1, 2]


def test_sources_that_differ_each_keep_their_own_options():
    text = (
        '[[data]]\nfiles = "a.csv"\nfluid = "water"\npressure = "1 bar"\n'
        '[[data]]\nfiles = "b.csv"\nfluid = "ethanol"\npressure = "2 bar"\ncolumns = { q = "load [W/cm2]" }\n'
    )
    table = table_of(text, {"a.csv": POINTS, "b.csv": "load,dT [K]\n5,8\n"})
    assert list(table.values["q"]) == pytest.approx([1e5, 2e5, 3e5, 5e4])
    assert list(table.values["p"]) == pytest.approx([1e5, 1e5, 1e5, 2e5])
    assert list(table.labels["fluid"].cells) == ["water"] * 3 + ["ethanol"]
    with pytest.raises(fitboil.FitboilError, match="its sources differ in where"):
        table_of(text + 'where = "q > 0"\n', {})


def test_logs_and_reduced_points_are_fitted_together():
    points = '[[data]]\nname = "old"\nfiles = "old/{surface}.csv"\nfluid = "water"\npressure = "1 atm"\n'
    steps = '[steps.both]\nfit = "rohsenow"\nper = { C_sf = "surface" }\n[steps.old]\nfit = "rohsenow"\ndata = "old"\n'
    logs_project(DATA.replace("[data]", "[[data]]") + points + steps)
    write({"old/etched.csv": POINTS})
    both, old = (run_step(read_project("."), name) for name in ("both", "old"))
    assert old.n == 3
    assert both.constants["C_sf[etched]"].value == pytest.approx(old.constants["C_sf"].value, rel=1e-6)
    assert both.constants["C_sf[plain]"].value == pytest.approx(0.013, rel=0.04)
