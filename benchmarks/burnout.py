"""How often a burnout in a log is found and bracketed: python benchmarks/burnout.py [LOGS [FIRST_SEED]].

The logs are synthetic. A block is twelve slices of copper or steel that conduct heat to a boiling surface, and a wire
is a heat balance under a supply that holds its voltage or its current. Either burns out by itself when its surface
passes the critical flux, so the analysis is never told when. Every log draws the systematic errors that its rig states.
Logs with and without a burnout have the same nuisances: a late onset, subcooling, spikes, a loose thermocouple, steps
too brief to settle, and a heater that is switched off.
"""

import math
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import fitboil

SLICES = 12
BLOCK = """
[inputs]
T = {{ numbered = true, unit = "degC", systematic = "0.05 K" }}
x = {{ numbered = true, unit = "m", systematic = "0.03 mm" }}
{depths}
k = {{ value = "{k} W/m/K", systematic = "1.5 %" }}
T_sat = {{ value = "100 degC", systematic = "0.1 K" }}
{meters}
[equations]
gradient = "mean((x - mean(x)) * (T - mean(T))) / mean((x - mean(x))**2)"
q = "k * gradient"
dT = "mean(T) - gradient * mean(x) - T_sat"
"""
METERS = {
    "V and I": 'V = { unit = "V", systematic = "0.2 %" }\nI = { unit = "A", systematic = "0.2 %" }',
    "power": 'P = { unit = "W", systematic = "0.5 %" }',
    "no meter": "",
}
WIRE = {"D": "0.3 mm", "L": "80 mm", "R_ref": "0.12 ohm", "T_ref": "0 degC", "alpha": "0.00385 1/K"}
WIRE_AREA = math.pi * 0.3e-3 * 0.08


@dataclass
class Surface:
    """A boiling curve: convection, a nucleate branch that starts late, and past the critical flux a fall into film."""

    critical: float  # W/m²
    critical_superheat: float
    onset: float  # the superheat at which boiling starts; it goes on down to a third of that
    subcooling: float
    bend: float  # the power by which the superheat outgrows q^(1/3) near the critical flux
    boils: bool = False

    @classmethod
    def drawn(cls, rng, refrigerant):
        critical, superheat = rng.uniform(1.2e5, 3e5) if refrigerant else rng.uniform(7e5, 2e6), rng.uniform(12, 32)
        subcooling = rng.choice([0, 0, rng.uniform(2, 20)])
        return cls(critical, superheat, rng.uniform(0.2, 0.9) * superheat, subcooling, rng.choice([0, 0.3]))

    def flux(self, superheat):
        share, convection = superheat / self.critical_superheat, 8e-4 * self.critical * (superheat + self.subcooling)
        if share > 1:
            return self.critical * (math.exp(-(superheat - self.critical_superheat) / 12) + 2.5e-4 * superheat)
        if not self.boils or share <= 0:
            return convection
        return max(convection, self.critical * (share**3 * (1 + self.bend) - self.bend * share**10))

    def update(self, superheat):
        self.boils = superheat > (self.onset / 3 if self.boils else self.onset)


def schedule(rng, critical, burns, dwell, interval):
    """Return the flux that the heater is set to at each sample, and the sample at which the last step ends."""
    fine, coarse = rng.uniform(0.02, 0.1), rng.uniform(0.12, 0.25)
    levels, switch = [rng.uniform(0.03, 0.15)], rng.uniform(0.6, 0.85)
    top = 1.0 if burns else rng.uniform(0.4, 0.97)
    while levels[-1] <= top:
        levels.append(levels[-1] + (coarse if levels[-1] + coarse < switch else fine) * rng.uniform(0.8, 1.2))
    levels = [*levels, levels[-1] + fine, levels[-1] + 2 * fine] if burns else levels[:-1]  # on until it burns out
    if not burns and rng.random() < 0.3:
        levels += levels[-2::-2]
    counts = [int(dwell * (0.15 if rng.random() < 0.04 else rng.uniform(1, 1.3)) / interval) for _ in levels]
    tail = int(rng.choice([0, 60, 400]) / interval)
    return np.repeat([*levels, 0.0], [*counts, tail]) * critical


def block_log(rng, burns):
    """Return the kind of log, its rig, its readings, the further options, and the critical flux if it was passed."""
    steel = rng.random() < 0.15
    k, capacity, length = (15.0, 3.9e6, 0.008) if steel else (390.0, 3.4e6, rng.uniform(0.025, 0.06))
    surface, interval = Surface.drawn(rng, steel or rng.random() < 0.25), rng.choice([1.0, 2.0, 5.0])
    slowest = capacity * length * (surface.critical_superheat / surface.critical + 0.4 * length / k)
    setting = schedule(rng, surface.critical, burns, 170 + 6 * slowest, interval)
    width, tick, trip = length / SLICES, 0.5, surface.critical_superheat + rng.uniform(25, 150)
    links = np.diag(np.r_[1, np.full(SLICES - 2, 2), 1]) - np.eye(SLICES, k=1) - np.eye(SLICES, k=-1)
    advance = np.linalg.inv(np.eye(SLICES) + links * k * tick / (capacity * width**2))  # by backward Euler
    cooled, heated = (advance[:, end] * tick / (capacity * width) for end in (0, -1))
    state, history, wall = np.full(SLICES, -surface.subcooling, dtype=float), [], -surface.subcooling
    resistance = cooled[0] + width / 2 / k
    for sample, flux in enumerate(setting):
        for _ in range(int(interval / tick)):
            free = advance @ state + heated * flux
            slope = max(surface.flux(wall + 0.01) - (leaving := surface.flux(wall)), 0) / 0.01
            change = (free[0] - wall - resistance * leaving) / (1 + resistance * slope)
            wall, state = wall + change, free - cooled * (leaving + slope * change)
            surface.update(wall)
        history.append(state)
        if wall > trip and flux:
            setting[sample + 1 :], end = 0, sample + 1 + int(rng.choice([0, 30, 300]) / interval)
        if not flux and burns and sample >= end:
            break
    history, count = np.array(history), int(rng.integers(2, 6))
    depths, noise = np.linspace(rng.uniform(0.1, 0.2), rng.uniform(0.5, 0.85), count) * length, rng.uniform(0.01, 0.06)
    log = {"time [s]": interval * np.arange(len(history))}
    for number, depth in enumerate(depths, 1):
        weights = np.maximum(1 - np.abs(np.arange(SLICES) + 0.5 - (depth + rng.normal(0, 3e-5)) / width), 0)
        log[f"T{number}"] = 100 + history @ weights + rng.normal(0, 0.05) + rng.normal(0, noise, len(history))
    disturb(rng, log, [f"T{number + 1}" for number in range(count)], burns)
    meters, power = rng.choice(list(METERS)), setting[: len(history)] * 1e-4 / rng.uniform(0.85, 0.97)
    readings = {"V and I": {"V": np.sqrt(12 * power), "I": np.sqrt(power / 12)}, "power": {"P": power}, "no meter": {}}
    log |= {name: metered(rng, values, 1e-3) for name, values in readings[meters].items()}
    rows = "\n".join(f'x{number} = "{depth} m"' for number, depth in enumerate(depths, 1))
    rig = BLOCK.format(depths=rows, k=k * rng.normal(1, 0.015), meters=METERS[meters])
    return f"Block, {meters}", rig, log, {}, surface.critical if history[:, 0].max() > trip else None


def wire_log(rng, burns):
    surface, interval = Surface.drawn(rng, rng.random() < 0.3), rng.choice([0.5, 1.0, 2.0])
    setting = schedule(rng, surface.critical, burns, 170, interval)
    exponent = rng.choice([1, -1])  # of the resistance in the power: the supply holds the current, or the voltage
    grid = np.r_[np.linspace(-surface.subcooling, surface.critical_superheat, 4000), np.geomspace(100, 3000, 400)]
    resistances, superheat = 0.12 * (1 + 0.00385 * (100 + grid)), np.empty(len(setting))
    for start, end in zip(edges := np.flatnonzero(np.diff(setting, prepend=-1)), [*edges[1:], None], strict=True):
        surface.update(setting[start] / (8e-4 * surface.critical) - surface.subcooling)
        superheat[start:end] = np.interp(setting[start], list(map(surface.flux, grid[:4000:20])), grid[:4000:20])
    ohms = 0.12 * (1 + 0.00385 * (100 + superheat))
    amperes = np.sqrt(setting * WIRE_AREA / ohms)
    volts, end = amperes * ohms, len(setting)
    if burns:  # a dry patch forms at once or after a while, and spreads in a few seconds or less
        start = int(
            np.argmax(setting > surface.critical) + rng.choice([0, rng.uniform(0, 40), rng.uniform(0, 160)]) / interval
        )
        film = np.interp(setting[start], 2.5e-4 * surface.critical * grid[4000:], resistances[4000:])
        heat = 1 + (min(film, 0.6) / ohms[start] - 1) * -np.expm1(
            -interval * np.arange(1, end - start + 1) / rng.uniform(0.2, 5)
        )
        volts[start:], amperes[start:] = volts[start] * heat ** (exponent > 0), amperes[start] / heat ** (exponent < 0)
        melts = rng.random() < 0.5
        cut = start + int(rng.uniform(0, 3) / interval if melts else 1 + rng.choice([0, rng.uniform(1, 30)]) / interval)
        volts[cut:], amperes[cut:] = (
            (0 if not melts else 10 if exponent > 0 else volts[start] / heat[0] ** (exponent > 0)),
            0,
        )
        off = cut + int(rng.uniform(8, 60) / interval)
        volts[off:], end = 0, min(off + int(rng.choice([0, 200]) / interval), end)
    elif rng.random() < 0.5:  # the meters are read in turn, so that the current leads at each change
        amperes = np.r_[amperes[1:], amperes[-1]]
    log = {"time [s]": interval * np.arange(end), "T_sat [degC]": 100 + rng.normal(0, 0.02, end)}
    noise = 10 ** rng.uniform(-5, -3.5)
    log |= {"V": metered(rng, volts[:end], noise), "I": metered(rng, amperes[:end], noise)}
    conditions = WIRE | {"D": f"{0.3 * rng.normal(1, 0.01)} mm"}
    options = {"conditions": conditions, "systematic": {"D": "1 %"}}
    return (
        f"Wire, constant {'current' if exponent > 0 else 'voltage'}",
        None,
        log,
        options,
        surface.critical if burns else None,
    )


def metered(rng, values, noise):
    return values * rng.normal(1, noise, len(values)) + rng.normal(0, 0.03 * noise * values.max(), len(values))


def disturb(rng, log, sensors, burns):
    """Add a spike to one or all thermocouples, or let one come loose or break near the end."""
    size, chance = len(log[sensors[0]]), rng.random()
    if chance < 0.2:
        start, length, height = rng.integers(size), rng.integers(1, 6), rng.uniform(20, 200)
        for name in sensors if chance < 0.1 else [rng.choice(sensors)]:
            log[name][start : start + length] += height
    elif chance < 0.35 and not burns:
        tail = log[rng.choice(sensors)][int(size * rng.uniform(0.7, 0.95)) :]
        tail += rng.choice([-80, 80]) * -np.expm1(-np.arange(1, len(tail) + 1) / rng.uniform(1, 30))


def trial(seed, folder):
    """Return the kind of log, its true critical flux if it passed one, and the result of `curves`."""
    rng = np.random.default_rng(seed)
    kind, text, log, options, truth = (wire_log if seed % 5 < 2 else block_log)(rng, burns=seed % 2 == 0)
    if text:
        Path(folder, "block.toml").write_text(text)
    rig = Path(folder, "block.toml") if text else "wire"
    return kind, truth, fitboil.curves(pd.DataFrame(log), rig=rig, steady=True, **options)


def counts(seeds, folder):
    """Return for each kind of log: the burnouts, those found and those covered; the others, and those given one."""
    table = defaultdict(lambda: np.zeros(5, dtype=int))
    for seed in seeds:
        kind, truth, result = trial(seed, folder)
        critical = result.groups[0]["chf"]
        detected, (low, high) = critical["status"] == "detected", critical["interval"] or (0, 0)
        row = [1, detected, low <= truth <= high, 0, 0] if truth else [0, 0, 0, 1, detected]
        table[kind] += row
    return dict(sorted(table.items())) | {"All": sum(table.values())}


if __name__ == "__main__":
    logs, first = int(sys.argv[1]) if sys.argv[1:] else 500, int(sys.argv[2]) if sys.argv[2:] else 100_000
    print("| Log | Burnouts | Found | Interval holds the truth | Without one | Given one |\n|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for kind, row in counts(range(first, first + logs), folder).items():
            print(f"| {kind} | {' | '.join(map(str, row))} |")
