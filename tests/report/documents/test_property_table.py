"""The properties that a fit rests on, in its report and in its workbook."""

import openpyxl
from samples import write

import fitboil


def test_the_workbook_cites_each_fluids_own_column_as_the_report_does():
    points = ["100,9", "200,11", "300,13"]
    water = write("water.csv", "\n".join(["q [kW/m2],dT [K],fluid,k_l [W/m/K]", *(f"{p},water,0.68" for p in points)]))
    other = write("other.csv", "\n".join(["q [kW/m2],dT [K],fluid,k_l [mW/m/K]", *(f"{p},R123,75" for p in points)]))
    fit = fitboil.fit("rohsenow", [water, other], pressure="1 atm")
    fit.save("fit.xlsx")
    rows = [row for row in openpyxl.load_workbook("fit.xlsx")["Properties"].values if row[1] == "k_l"]
    assert [row[-1] for row in rows] == ["column 'k_l [W/m/K]' in W/m/K", "column 'k_l [mW/m/K]' in mW/m/K"]
