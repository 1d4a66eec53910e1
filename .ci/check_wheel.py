"""Run the main jobs from an installed wheel, so that every dependency is put to work. Start it in an empty folder."""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
from nptdms import ChannelObject, TdmsWriter

import fitboil
from fitboil.core.errors import FitboilWarning
from fitboil.core.options.rules import BACKENDS

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from served import serving

PAIR = """
[inputs]
T1 = { unit = "degC" }
T2 = { unit = "degC" }
G = "40 kW/m2K"
[equations]
q = "G * (T2 - T1)"
"""


def run(*words):
    return json.loads(subprocess.check_output([sys.executable, "-m", "fitboil", *words, "--json"]))


def c_sf(*words):
    return run("fit", "rohsenow", *words)["constants"]["C_sf"]["value"]


def check_fits():
    outputs = [word for ending in ("html", "json", "xlsx", "tex") for word in ("-o", f"vajc.{ending}")]
    vajc = run("fit", "rohsenow", "vajc", *outputs, "--plot", "vajc.pdf")["constants"]["C_sf"]
    assert [round(value, 6) for value in (vajc["value"], *vajc["interval"])] == [0.013519, 0.011955, 0.015288]
    jones = run("fit", "rohsenow", "jones", "--where", "fluid == 'water' and q > 50 kW/m2", "--by", "Ra")
    assert [round(fit["constants"]["C_sf"]["value"], 5) for fit in jones] == [0.02285, 0.0146, 0.0144, 0.01503, 0.01124]
    band = fitboil.load("vajc.json").predict({"q": 2e5}).iloc[0]
    assert band["h_pi_low"] < band["h"] < band["h_pi_high"]
    assert run("compare", "vajc")["ranking"]
    assert len(run("curves", "sarangi", "--report", "curves.html")["curves"]) > 1
    assert len(run("study", "--all")) == 6


def check_backends():
    """Every back-end agrees with scipy on every loss that it supports."""

    def fitted(backend, loss):
        return fitboil.fit("rohsenow", "vajc", backend=backend, loss=loss, seed=1).to_dict()["constants"]["C_sf"]

    expected = {loss: fitted("scipy", loss)["value"] for loss in BACKENDS["scipy"].losses}
    for name, backend in BACKENDS.items():
        for loss in backend.losses:
            constant = fitted(name, loss)
            assert abs(constant["value"] / expected[loss] - 1) < 0.01, (name, loss)
            assert constant["interval"][0] < 0.013519 < constant["interval"][1], (name, loss)


def check_files_and_fluids():
    """A workbook, an unusual unit and a fluid that is audited on first use."""
    given = {"fluid": "cyclohexane", "pressure": "1 atm", "over": {"q": "20..200 kW/m2"}, "fix": {"C_sf": 0.007}}
    fitboil.simulate("rohsenow", **given).to_excel("synthetic.xlsx", index=False)
    assert abs(c_sf("synthetic.xlsx", "--where", "q > 1 kcal/(hour*ft**2)") / 0.007 - 1) < 0.05


def check_a_rig():
    with TdmsWriter("synthetic.tdms") as log:
        readings = {"T2": 106.0, "T3": 106.625, "T_sat": 100.0}
        channels = [ChannelObject("rig", n, np.full(3, v), {"unit_string": "degC"}) for n, v in readings.items()]
        log.write_segment(channels)
    assert abs(run("reduce", "block-agma", "synthetic.tdms", "--report", "rig.html")["rows"][0]["u_q"] - 1131.4) < 0.1


def check_a_long_log():
    """Three plateaus with decimal commas and stamps, in several blocks, so that polars reads them."""
    Path("pair.toml").write_text(PAIR)
    stamps = np.datetime_as_string(np.datetime64("2024-05-14T09:00", "ms") + 10 * np.arange(150_000))
    rows = (f"{stamp};110,5;{112 + row // 50_000},5\n" for row, stamp in enumerate(stamps))
    Path("long.csv").write_text("Time;T1 [degC];T2 [degC]\n" + "".join(rows))
    assert "polars" not in sys.modules
    plateaus = fitboil.reduce("pair.toml", "long.csv", steady=True).rows
    assert "polars" in sys.modules and [round(row["q"]) for row in plateaus] == [80_000, 120_000, 160_000]


def check_the_page():
    Path("paper").mkdir()
    with serving(Path.cwd(), "paper") as server:
        assert b"<script" in server.request("GET", "/").content
        server.write({"format": 1, "data": {"files": "vajc"}, "steps": {"constants": {"fit": "rohsenow"}}})
        assert "0.0135" in json.dumps(server.task("answer", of="step", name="constants")["result"])


assert Path(fitboil.__file__).is_relative_to(sys.prefix), f"{fitboil.__file__} is not the wheel's"
warnings.simplefilter("ignore", FitboilWarning)
check_a_long_log()
check_fits()
check_backends()
check_files_and_fluids()
check_a_rig()
check_the_page()
print("The wheel works.")
