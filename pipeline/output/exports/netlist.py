"""An ngspice deck of one tag's rectifier, driven by a design at the true carrier.

A large capacitor would take hundreds of periods to charge. The deck instead finds the periodic
state by shooting: it runs one period from a charged capacitor, and corrects that charge until the
period ends as it began. tagwave's own output voltage is only the first guess.
"""

import math
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from tagwave.core.model.harvesters.circuit import Circuit
from tagwave.core.support.errors import InputError

if TYPE_CHECKING:
    from tagwave.core.model.harvesters.diode_model import DiodeModel

STEPS_PER_CYCLE = 128
"""Fewer than 96 lose about 1 % of the power."""
SETTLING_CYCLES = 200
"""Run before the period starts, for the match to ring up. It is also the period of one tone."""
FAINTEST = 1e-6
"""A tone below this share of the strongest one's amplitude is left out."""
MOST_RUNS = 10
SETTLED = 1e-3
"""A run stands alone if its start is within this share of the mean output of the periodic one."""
NEAR = 1e-2
"""Two runs are interpolated if the periodic state is within this share of the second."""
LONGEST_HOLD = 1e4
"""R_L·C in periods. A larger capacitor changes no power, and hides the drift in rounding."""
LEAST_SCALE_V = 1e-12
"""Stands in for the mean output where there is no signal."""

_SHOOTING = """\
.control
set noaskquit
let guess = {guess:.9e}
let runs = 0
let settled = 0
let last_guess = 0
let last_drift = 0
let last_mean = 0
let last_square = 0
let dc_power_uw = 0
let load_power_uw = 0
while runs lt {most_runs} and settled eq 0
  alter cout ic = guess
  tran {step:.9e} {end:.9e} 0 {step:.9e} uic
  let change = v(out) - guess
  let squared = v(out) * v(out)
  meas tran first avg change from={before_start:.12e} to={start:.12e}
  meas tran final avg change from={before_end:.12e} to={end:.12e}
  meas tran mean_v avg v(out) from={start:.12e} to={end:.12e}
  meas tran square avg squared from={start:.12e} to={end:.12e}
  let drift = final - first
  let size = abs(mean_v) + {least_scale:g}
  let back = 0
  let next = guess + drift + {nudge:g} * size * (2 * (drift gt 0) - 1)
* The load alone takes this share of an error in the start away in one period.
  if abs(drift) le {settled:g} * size * {decay:.6e}
    let settled = 1
  else
    if runs gt 0
      let back = drift / (drift - last_drift)
      let next = guess + back * (last_guess - guess)
      let settled = abs(next - guess) le {near:g} * size
    end
  end
  let dc_power_uw = (mean_v + back * (last_mean - mean_v))^2 * 1e6 / {load:.9g}
  let load_power_uw = (square + back * (last_square - square)) * 1e6 / {load:.9g}
  let last_guess = guess
  let last_drift = drift
  let last_mean = mean_v
  let last_square = square
  let guess = next
  let runs = runs + 1
  destroy all
end
if settled eq 0
  echo The output did not become periodic in {most_runs} runs.
  quit 1
end
print dc_power_uw
print load_power_uw
quit 0
.endc
.end
"""


def netlist(model: "DiodeModel", tones: ArrayLike, frequencies_hz: ArrayLike, title: str) -> str:
    """A deck for `ngspice -b`, which prints `dc_power_uw` and `load_power_uw`.

    Args:
        model: The rectifier.
        tones: (N,), what reaches the tag, in √W.
        frequencies_hz: (N,), the tones' radio frequencies, rising in the model's equal steps.
        title: The deck's first line.
    """
    tones, frequencies = np.asarray(tones, complex), np.asarray(frequencies_hz, float)
    circuit, n_tones = model.circuit, len(tones)
    spacing = model.bandwidth_hz / n_tones
    if frequencies.shape != tones.shape or not np.allclose(np.diff(frequencies), spacing):
        raise InputError(f"A netlist needs a frequency for each tone, rising by {spacing:g} Hz.")
    if not np.isfinite(tones).all():
        raise InputError("A netlist needs finite tones. Choose a draw that has a design.")
    cycle = 1 / circuit.carrier_hz
    start = SETTLING_CYCLES * cycle
    period = 1 / spacing if n_tones > 1 else start
    output = np.nan_to_num(model.output_v(tones, model.samples(n_tones)))
    # The run starts where the output is quietest, so that the match has rung up before it counts.
    first = int(np.argmin(np.abs(np.roll(output, -1) - np.roll(output, 1))))
    tones = tones * np.exp(2j * np.pi * np.arange(n_tones) * first / len(output))
    dc_w, load_w = model.powers(tones)
    steps = (start + period) / cycle * STEPS_PER_CYCLE
    header = [
        f"* {' '.join(title.split())}",
        f"* tagwave gives {1e6 * dc_w:.6g} uW of DC power, and {1e6 * load_w:.6g} uW in the load.",
        f"* Run it with ngspice -b. Expect one to three runs of {steps:,.0f} time steps.",
    ]
    if circuit.capacitor_f > (largest := LONGEST_HOLD * period / circuit.load_ohm):
        header.append(f"* Cout stands for {circuit.capacitor_f:g} F. Neither leaves any ripple.")
        circuit = replace(circuit, capacitor_f=largest)
    shooting = _SHOOTING.format(
        guess=output[first],
        most_runs=MOST_RUNS,
        step=cycle / STEPS_PER_CYCLE,
        before_start=start - cycle,
        start=start,
        before_end=start + period - cycle,
        end=start + period,
        least_scale=LEAST_SCALE_V,
        nudge=NEAR / 2,
        settled=SETTLED,
        near=NEAR,
        decay=-math.expm1(-period / (circuit.load_ohm * circuit.capacitor_f)),
        load=circuit.load_ohm,
    )
    return "\n".join([*header, *_antenna(circuit, tones, frequencies), *_parts(circuit), shooting])


def _antenna(circuit: Circuit, tones: np.ndarray, frequencies: np.ndarray) -> list[str]:
    """In Norton's form, since current sources in parallel add no unknowns."""
    amperes = 2 * np.abs(tones) / math.sqrt(circuit.resistance_ohm)
    degrees = np.angle(tones, deg=True) + 90
    return [
        "* The antenna: a source for each tone, and its resistance.",
        *(
            f"I{n} 0 in SIN(0 {amperes[n]:.9e} {frequencies[n]:.15g} 0 0 {degrees[n]:.7f})"
            for n in np.flatnonzero(amperes > FAINTEST * amperes.max())
        ),
        f"Rantenna in 0 {circuit.resistance_ohm:.9g}",
    ]


def _parts(circuit: Circuit) -> list[str]:
    c, inductance = circuit.match_c_f, circuit.match_l_h
    if circuit.match == "highpass":
        match = [f"Cmatch in anode {c:.9g}", f"Lmatch anode 0 {inductance:.9g}"]
    else:
        match = [f"Cmatch in 0 {c:.9g}"] if c else []
        match += [f"Lmatch in anode {inductance:.9g}"] if inductance else []
    parameters = {"IS" if k == "isat" else k.upper(): v for k, v in asdict(circuit.diode).items()}
    return [
        f"* The rectifier, with the match: {circuit.match}.",
        *match,
        f"D1 {'anode' if inductance else 'in'} out rectifier",
        f"Cout out 0 {circuit.capacitor_f:.9g} ic=0",
        f"Rload out 0 {circuit.load_ohm:.9g}",
        f".model rectifier D({' '.join(f'{k}={v:.9g}' for k, v in parameters.items())})",
        ".options reltol=1e-5 vntol=1e-9 abstol=1e-14",
        ".save v(out)",
    ]
