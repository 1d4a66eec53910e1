"""Generated files and filters that do reach a fit, which must then be the right one."""

import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import D_C_SF, WATER, D, curve_d, write

import fitboil

FLUX_UNITS = {"W/m2": 1, "kW/m2": 1e3, "W/cm2": 1e4, "MW/m²": 1e6}
SUPERHEAT, FLUX = np.array(D).T * [[1], [1e3]]
ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@given(
    unit=st.sampled_from(list(FLUX_UNITS)),
    header=st.sampled_from(["{} [{}]", "{} ({})"]),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,"]),
    rows=st.permutations(range(8)),
    columns=st.permutations(range(3)),
    title=st.sampled_from(["", "# synthetic\n", "Rig 2\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_spelling_of_a_curve_gives_its_constant(unit, header, marks, rows, columns, title, encoding):
    delimiter, decimal = marks
    cells = [[header.format("q", unit), header.format("dT", "K"), "note"]] + [
        [f"{value:.8f}".replace(".", decimal) for value in (q / FLUX_UNITS[unit], dT)] + ["steady"]
        for q, dT in zip(FLUX[rows], SUPERHEAT[rows], strict=True)
    ]
    text = title + "\n".join(delimiter.join(row[column] for column in columns) for row in cells)
    fit = fitboil.fit("rohsenow", write("any.csv", text.encode(encoding)), **WATER)
    assert (fit.n, fit.constants["C_sf"].value) == (8, pytest.approx(D_C_SF, rel=1e-4))


def comparison(order, row, unit):
    """A filter's text, and the rows that it should keep. Its limit is one of the fluxes, where rounding would show."""
    return f"q {order} {FLUX[row] / FLUX_UNITS[unit]:.10g} {unit}", ORDERS[order](FLUX, FLUX[row])


FILTERS = st.recursive(
    st.builds(comparison, st.sampled_from(list(ORDERS)), st.integers(0, 7), st.sampled_from(list(FLUX_UNITS))),
    lambda inner: st.one_of(
        st.builds(lambda a: (f"not ({a[0]})", ~a[1]), inner),
        st.builds(lambda a, b: (f"({a[0]}) and ({b[0]})", a[1] & b[1]), inner, inner),
        st.builds(lambda a, b: (f"({a[0]}) or ({b[0]})", a[1] | b[1]), inner, inner),
    ),
    max_leaves=4,
)


@given(FILTERS)
def test_any_filter_keeps_the_rows_that_it_names(case):
    text, kept = case
    if not kept.any():
        with pytest.raises(fitboil.FitboilError):
            fitboil.fit("rohsenow", curve_d(), **WATER, where=text)
        return
    fitted = fitboil.fit("rohsenow", curve_d(), **WATER, where=text).predict()["q"]
    assert np.array_equal(fitted, FLUX[kept])
