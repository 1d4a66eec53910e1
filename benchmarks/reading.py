"""Reading a day's log at 10 Hz with 16 channels, against pandas: python benchmarks/reading.py. The logs are synthetic.

Each reader runs in a process of its own, and gives every channel in kelvin and the time in seconds.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

SAMPLES, NAMES = 864_000, [f"T{number}" for number in range(1, 17)]
LAYOUTS = ("plain", "TOA5", "BenchLink", "lvm", "TDMS")
REPORT = """
import time
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.process_time(), int(peak.split()[1]) / 1024, seconds[-1] - seconds[0], sum(own.mean() for own in kelvin))
"""
OURS = """
import sys
from fitboil.core.quantities import own_quantity
from fitboil.reading.loggers.clock import TIME, set_clock
from fitboil.reading.columns import Columns
from fitboil.reading.sources import open_sheets
(sheet,) = open_sheets(sys.argv[1])
set_clock(sheet, None)
columns = Columns(sheet, {})
seconds = columns.find(TIME, False).values
kelvin = [columns.find(own_quantity(f"T{number}", "degC"), False).values for number in range(1, 17)]
"""
# The peer is told each layout, which fitboil has to find.
PEERS = {
    "plain": "frame = pd.read_csv(path); seconds = frame['time [s]'].to_numpy()",
    "TOA5": "frame = pd.read_csv(path, skiprows=[0, 2, 3]); seconds = since(frame['TIMESTAMP'], 'ISO8601')",
    "BenchLink": "frame = pd.read_csv(path, skiprows=1, encoding='utf-16')\n"
    "seconds = since(frame['Time'], '%m/%d/%Y %H:%M:%S:%f')",
    "lvm": "frame = pd.read_csv(path, skiprows=6, sep='\\t'); seconds = frame['X_Value'].to_numpy()",
    "TDMS": "import nptdms; frame = nptdms.TdmsFile.read(path)['Rig'].as_dataframe(time_index=True)\n"
    "seconds = frame.index.to_numpy()",
}
PEER = """
import sys, re, pandas as pd
path = sys.argv[1]
def since(stamps, form):
    stamps = pd.to_datetime(stamps, format=form)
    return (stamps - stamps[0]).dt.total_seconds().to_numpy()
{}
kelvin = [frame[name].to_numpy() + 273.15 for name in frame if re.search(r"T\\d", name)]
"""


def day_log(path, layout="plain"):
    """48 steps of half an hour on a rod with Tn at 2n mm deep, k = 400 W/m/K and T_sat = 100 °C."""
    seconds = np.arange(SAMPLES) / 10
    q = 2e4 * (1 + seconds // 1800 - np.exp(-(seconds % 1800) / 60))
    noise = np.random.default_rng(0).normal(0, 0.01, (SAMPLES, len(NAMES)))
    readings = (100 + 0.2 * np.cbrt(q)[:, None] + np.outer(q, np.arange(1, 17) * 0.002 / 400) + noise).round(3)
    if layout == "TDMS":
        return _write_tdms(path, readings)
    stamps = np.datetime_as_string(np.datetime64("2024-05-14T09:00", "ms") + np.arange(SAMPLES) * 100)
    head, start, cell = {
        "plain": ("time [s]," + ",".join(f"{name} [degC]" for name in NAMES), lambda i: f"{i / 10}", ",%.3f"),
        "TOA5": (
            f'"TOA5","Rig"\n"TIMESTAMP","RECORD",{",".join(NAMES)}\n"TS","RN"{",Deg C" * 16}\n"",""{",Smp" * 16}',
            lambda i: f'"{stamps[i][:10]} {stamps[i][11:21]}",{i}',
            ",%.3f",
        ),
        "BenchLink": (
            "Name:,Day\nScan,Time," + ",".join(f"{n} <{name}> (C),Alarm {n}" for n, name in enumerate(NAMES, 101)),
            lambda i: f"{i + 1},5/{stamps[i][8:10]}/2024 {stamps[i][11:19]}:{stamps[i][20:]}",
            ",%.3f,0",
        ),
        "lvm": (
            "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\nChannels\t16\n"
            + "\t".join(["Y_Unit_Label", *["Deg C"] * 16])
            + "\n***End_of_Header***\n"
            + "\t".join(["X_Value", *NAMES]),
            lambda i: f"{i / 10:.6f}",
            "\t%.6f",
        ),
    }[layout]
    with open(path, "w", encoding="utf-16" if layout == "BenchLink" else "utf-8", newline="\r\n") as stream:
        stream.write(head + "\n")
        stream.writelines(start(i) + cell * 16 % tuple(row.tolist()) + "\n" for i, row in enumerate(readings))
    return path


def _write_tdms(path, readings):
    from nptdms import ChannelObject, TdmsWriter

    properties = {"wf_increment": 0.1, "wf_start_offset": 0.0, "unit_string": "Deg C"}
    with TdmsWriter(path) as writer:
        for minute in np.split(readings, 1440):
            channels = zip(NAMES, minute.T.copy(), strict=True)
            writer.write_segment([ChannelObject("Rig", name, values, properties) for name, values in channels])
    return path


def measure(script, path):
    done = subprocess.run([sys.executable, "-c", script + REPORT, path], capture_output=True, text=True, check=True)
    return [float(word) for word in done.stdout.split()]


if __name__ == "__main__":
    print("| Layout | File | CPU | Memory | CPU over the peer's | Memory over the peer's |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for layout in sys.argv[1:] or LAYOUTS:
            path = day_log(Path(folder) / "day", layout)
            ours, theirs = measure(OURS, path), measure(PEER.format(PEERS[layout]), path)
            assert np.allclose(ours[2:], theirs[2:], rtol=1e-9), f"the two sides disagree: {ours} and {theirs}"
            print(
                f"| {layout} | {path.stat().st_size >> 20} MB | {ours[0]:.1f} s | {ours[1]:.0f} MB "
                f"| {ours[0] / theirs[0]:.1f} | {ours[1] / theirs[1]:.1f} |",
                flush=True,
            )
