"""A link between a 50 ohm pulse driver and a 1 kOhm, 2 pF receiver, swept over eight lengths of its via stubs.

python examples/link_sweep.py
"""

from pathlib import Path

import spicemm

MODEL = Path("spicemm-demo/link.json")
BENCH = Path(__file__).parents[1] / "netlists/link_bench.cir"
if not MODEL.exists():
    spicemm.demo()

runs = spicemm.sweep(MODEL, BENCH, vary={"stub": "0.5m:2m:8"}, output="out/link_sweep")

print("stub (mm)  delay (ps)  rise time (ps)  peak (V)")
columns = runs.parameters["stub"], *(runs.measurements[name] for name in ("delay", "rise_time", "peak"))
for stub, delay, rise_time, peak in zip(*columns, strict=True):
    print(f"{stub * 1e3:9.2f}  {delay * 1e12:10.1f}  {rise_time * 1e12:14.1f}  {peak:8.4f}")
print("The waveforms are in out/link_sweep/report.html")
