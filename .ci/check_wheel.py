"""Run the main jobs from an installed wheel, whose folder is the argument."""

import json
import subprocess
import sys
from pathlib import Path

import fitboil


def run(*words):
    return json.loads(subprocess.check_output([sys.executable, "-m", "fitboil", *words, "--json"]))


assert Path(fitboil.__file__).is_relative_to(sys.argv[1]), f"{fitboil.__file__} is not the wheel's"
vajc = run("fit", "rohsenow", "vajc", "--report", "vajc.html")["constants"]["C_sf"]
assert [round(value, 6) for value in (vajc["value"], *vajc["interval"])] == [0.013519, 0.011955, 0.015288]
jones = run("fit", "rohsenow", "jones", "--where", "fluid == 'water' and q > 50 kW/m2", "--by", "Ra")
assert [round(fit["constants"]["C_sf"]["value"], 5) for fit in jones] == [0.02285, 0.0146, 0.0144, 0.01503, 0.01124]
assert len(run("study", "--all")) == 6
print("The wheel works.")
