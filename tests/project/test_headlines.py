"""Macros are valid LaTeX names, and never stand for two numbers."""

import re

from hypothesis import given
from hypothesis import strategies as st

from fitboil.project.headlines import headlines, with_macros
from fitboil.report.documents.project import numbers_tex


@given(st.lists(st.text("aA 0.5-_%\\µé½٣銅", max_size=4) | st.sampled_from(["a", "a low"]), unique=True))
def test_macros_are_letters_and_differ(labels):
    macros = [number["macro"] for number in with_macros([{"step": "s", "key": f"chf {label}"} for label in labels])]
    assert all(re.fullmatch("[A-Za-z]+", macro) for macro in macros)
    assert len({macro + end for macro in macros for end in ("", "Low", "High")}) == 3 * len(labels)


def test_numbers_are_rounded_to_their_intervals_and_a_failed_fit_has_none():
    constants = {"C[0.5 µm]": {"value": 1.2345e-7, "interval": [1.13e-7, 1.35e-7]}, "n": {"value": 1, "varied": False}}
    fit = {"kind": "fit", "constants": constants}
    project = {"warnings": [], "unmatched": [], "figure_warnings": {}, "converged": True, "synthetic": False}
    lines = numbers_tex(project | {"numbers": with_macros(headlines("law", fit))}).splitlines()
    assert lines[3] == r"\newcommand{\lawCZeroPointFiveMuM}{\ensuremath{1.23\times10^{-7}}}"
    assert len(lines) == 6
    assert headlines("law", fit | {"converged": False}) == []


def test_ratios_of_critical_fluxes_are_headlines():
    ratio = {"group": {"surface": "porous"}, "value": 1.5, "interval": [1.3, 1.7], "differs": True}
    (number,) = with_macros(headlines("curves", {"kind": "curves", "chf_ratios": [ratio]}))
    assert (number["macro"], number["value"], number["interval"]) == ("curvesChfRatioPorous", 1.5, [1.3, 1.7])
