"""A day's log at 10 Hz with 16 channels, reduced by fitboil and by pandas: python benchmarks/day_log.py [LAYOUT...].

The log is synthetic. Each side runs in a process of its own, finds the plateaus by the same rule, and regresses their
means. fitboil also finds the layout, propagates the errors, measures the scatter and checks the thermocouples.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from reading import LAYOUTS, PEER, PEERS, day_log

RIG = """
[inputs]
T = {{ numbered = true, unit = "degC", systematic = "0.1 K" }}
x = {{ numbered = true, unit = "mm", systematic = "0.05 mm" }}
{}
k = {{ value = "400 W/m/K", systematic = "2 %" }}
T_sat = {{ value = "100 degC", systematic = "0.1 K" }}
[equations]
gradient = "mean((x - mean(x)) * (T - mean(T))) / mean((x - mean(x))**2)"
q = "k * gradient"
dT = "mean(T) - gradient * mean(x) - T_sat"
""".format("\n".join(f'x{n} = "{2 * n} mm"' for n in range(1, 17)))
OURS = """
import sys, fitboil
result = fitboil.reduce(sys.argv[1] + ".toml", sys.argv[1], steady=True)
assert "Verdict: no problem found" in str(result), str(result)
found = [row[name] for name in ("q", "dT") for row in result.rows]
"""
THEIRS = """
import numpy as np
log = pd.DataFrame(dict(enumerate(kelvin)))
steady = (log.diff(600).abs() < 0.3).all(axis=1)
step = (steady & (steady.rolling(1200, min_periods=1).sum() == 1)).cumsum()
groups = log[steady].groupby(step[steady])
slope, wall = np.polyfit(np.arange(1, 17) * 0.002, groups.mean()[groups.size() > 600].T, 1)
found = [*(400 * slope), *(wall - 373.15)]
"""
REPORT = """
import time
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.process_time(), int(peak.split()[1]) / 1024, *found)
"""


def run(script, path):
    """Seconds of CPU, the peak memory in MB, and each plateau's q and dT."""
    return np.array(subprocess.check_output([sys.executable, "-c", script + REPORT, path]).split(), dtype=float)


if __name__ == "__main__":
    print("| Layout | CPU | Memory | CPU over the peer's | Memory over the peer's |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "day.toml").write_text(RIG)
        for layout in sys.argv[1:] or LAYOUTS:
            path = day_log(Path(folder) / "day", layout)
            ours, theirs = run(OURS, path), run(PEER.format(PEERS[layout]) + THEIRS, path)
            assert len(ours) == 2 + 2 * 48 and np.allclose(ours[2:], theirs[2:], rtol=1e-3), "the two sides disagree"
            print(
                f"| {layout} | {ours[0]:.1f} s | {ours[1]:.0f} MB | {ours[0] / theirs[0]:.2f} "
                f"| {ours[1] / theirs[1]:.1f} |",
                flush=True,
            )
