"""Measure the CPU time and the memory of `fitboil build`, on synthetic logs.

python benchmarks/project.py [SECONDS BETWEEN SAMPLES]
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from fitboil.project.example import SURFACES, example_files, synthetic_log


def measure(*words: str) -> tuple[float, float, str]:
    """Run fitboil. Return its CPU seconds, the megabytes of its largest process, and what it printed."""
    with subprocess.Popen([sys.executable, "-m", "fitboil", *words], stdout=subprocess.PIPE, text=True) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, words
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, printed


def write_logs(folder: Path, runs: range, interval: float, surfaces: int = 4) -> None:
    for number, (name, (_, c_sf, critical)) in enumerate(list(SURFACES.items())[:surfaces]):
        (folder / "logs" / name).mkdir(parents=True, exist_ok=True)
        for run in runs:
            (folder / f"logs/{name}/run{run}.csv").write_text(synthetic_log(c_sf, critical, [number, run], interval))


def report(label: str, folder: Path, repeats: int = 1) -> None:
    seconds, megabytes, printed = min(measure("build", str(folder), "--json") for _ in range(repeats))
    reduced = len((json.loads(printed)["redone"] or {}).get("logs", []))
    print(f"{label:28}{seconds:7.2f} s{megabytes:6.0f} MB  {reduced} reduced", flush=True)


def main(interval: float) -> None:
    print(f"{'A plain fit':28}{min(measure('fit', 'rohsenow', 'vajc')[0] for _ in range(5)):7.2f} s")
    for runs in (3, 30):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for path, text in example_files().items():
                if "/" not in path:
                    (folder / path).write_text(text, "utf-8")
            write_logs(folder, range(1, runs + 1), interval)
            report(f"{4 * runs} logs", folder)
            report("  with nothing changed", folder, repeats=5)
            if runs == 3:
                write_logs(folder, range(4, 5), interval, surfaces=1)
                report("  with one log added", folder)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 3)
