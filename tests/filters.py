"""A small sweep with a closed form, which builds in a fraction of a second."""

import numpy as np

from spicemm.data import table_text, touchstone_text

FREQUENCIES = np.linspace(0, 5e9, 61)
CAPACITANCES = np.linspace(1e-12, 2e-12, 7)
BENCH = """a filter between a source and a high impedance
.param rl=1k
* spicemm: vary rl 500 2k
V1 s 0 DC 1 AC 1 PULSE(0 1 0.1n 0.1n 0.1n 1 2)
R1 s a 50
Xdut a b 0 part
R2 b 0 {rl}
.save v(b)
.tran 10p 3n
.ac lin 21 10meg 4g
.meas tran settled find v(b) at=2.9n
.end
"""


def low_pass(frequencies, c):
    """S of 2 ohms and 3 nH in series, then `c` beside 2 kOhms to ground."""
    s = 2j * np.pi * np.asarray(frequencies)
    z, y = (2 + 3e-9 * s) / 50, (5e-4 + c * s) * 50
    a, through = 1 + z * y, np.full_like(z, 2)
    return np.moveaxis(np.array([[a + z - y - 1, through], [through, 1 + z - y - a]]) / (a + z + y + 1), 2, 0)


def write_sweep(folder, name="c", values=CAPACITANCES):
    folder.mkdir(parents=True)
    files = [f"run{k}.s2p" for k in range(len(values))]
    for file, c in zip(files, values, strict=True):
        (folder / file).write_text(touchstone_text(FREQUENCIES, low_pass(FREQUENCIES, c), 50))
    (folder / "samples.csv").write_text(table_text([name], files, np.c_[values]))
    return folder
