"""NIST's nonlinear regressions, written as users' specs."""

import re

import numpy as np
import pandas as pd
import pytest
from samples import write

import fitboil


def problems(folder):
    for path in sorted((folder / "nist").glob("*.dat")):
        text = path.read_text()
        left, right = re.search(r"^\s+(y|log\[y\])\s*=(.*?)\+\s*e\s*$", text, re.M | re.S).groups()
        rows = re.findall(r"^\s+(b\d+) =\s+(\S+)\s+(\S+)\s+(\S+)\s+(\S+)", text, re.M)
        header, *lines = text.rpartition("Data:")[2].strip().splitlines()
        frame = pd.DataFrame([map(float, line.split()) for line in lines if line.strip()], columns=header.split())
        if left != "y":
            frame["y"] = np.log(frame["y"])
        yield path.stem, " ".join(right.translate(str.maketrans("[]", "()")).split()), rows, frame


def attempt(equation, rows, frame, start, backend):
    inputs = "".join(f'{name} = "1"\n' for name in frame if name != "y")
    constants = "".join(f"{row[0]} = {{ value = {float(row[start])} }}\n" for row in rows)
    spec = (
        f'predicts = "y"\nresidual = "absolute"\n[inputs]\n{inputs}[equations]\ny = "{equation}"\n[constants]\n'
        f"{constants}"
    )
    return fitboil.fit(write("spec.toml", spec), frame, backend=backend)


def is_certified(fit, name, rows):
    values = all(fit.constants[row[0]].value == pytest.approx(float(row[3]), rel=1e-6, abs=0) for row in rows)
    errors = all(fit.constants[row[0]].stderr == pytest.approx(float(row[4]), rel=1e-3, abs=0) for row in rows)
    return values and (errors or name == "Lanczos1")  # its residuals are rounding noise


@pytest.mark.parametrize("backend", ["scipy", "lmfit"])
@pytest.mark.parametrize(("start", "least"), [(1, 26), (2, 27)])
def test_certified_values(outside, backend, start, least):
    missed = []
    for name, equation, rows, frame in (found := list(problems(outside))):
        try:
            fit = attempt(equation, rows, frame, start, backend)
        except fitboil.FitboilError:
            missed.append(name)
            continue
        if not (is_certified(fit, name, rows) and fit.converged):
            assert fit.warnings, f"{name} is wrong, and nothing says so"
            missed.append(name)
    print("missed:", missed)
    assert len(found) == 27
    assert len(found) - len(missed) >= least, missed
