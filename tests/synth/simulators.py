"""ngspice and gnucap run as programs, so that netlists are judged without spicemm's own runner."""

import re
import subprocess

import numpy as np

from spicemm.suffixes import spice_number


def ngspice(folder, library, lines, commands, mode=None):
    """Returns the log and the table that `wrdata out.txt` wrote, if it did."""
    (folder / "part.lib").write_text(library)
    (folder / ".spiceinit").write_text(f"set ngbehavior={mode}\n" if mode else "")
    (folder / "out.txt").unlink(missing_ok=True)
    control = [".control", "set numdgt=16", "set wr_singlescale", *commands, "quit", ".endc"]
    (folder / "deck.cir").write_text("\n".join(["test", ".include part.lib", *lines, *control, ".end", ""]))
    run = subprocess.run(
        ["ngspice", "-b", "deck.cir"], cwd=folder, input="", capture_output=True, text=True, timeout=120
    )
    table = np.loadtxt(folder / "out.txt", ndmin=2) if (folder / "out.txt").exists() else None
    return run.stdout + run.stderr, table


def ngspice_ac(folder, library, lines, nodes, span, mode=None):
    commands = [f"ac {span}", "wrdata out.txt " + " ".join(f"v({node})" for node in nodes)]
    log, table = ngspice(folder, library, lines, commands, mode)
    assert table is not None, log
    return table[:, 0], table[:, 1::2] + 1j * table[:, 2::2]


def gnucap_ac(folder, library, lines, nodes, span):
    (folder / "part.lib").write_text(library)
    probes = " ".join(f"vr({node}) vi({node})" for node in nodes)
    deck = ["test", ".options numdgt=15 gmin=1e-20", ".include part.lib", *lines, f".print ac {probes}", f".ac {span}"]
    (folder / "deck.cir").write_text("\n".join([*deck, ".end", ""]))
    run = subprocess.run(
        ["gnucap", "-b", "deck.cir"], cwd=folder, input="", capture_output=True, text=True, timeout=120
    )
    rows = [row.split() for row in run.stdout.partition("#Freq")[2].splitlines() if re.match(r" *\d", row)]
    assert rows, run.stdout + run.stderr
    table = np.array([[spice_number(word) for word in row] for row in rows])
    return table[:, 0], table[:, 1::2] + 1j * table[:, 2::2]


def terminated(netlist, model, at, waves, tag="a", references=None):
    """An instance with these incident waves. Returns its lines and its port nodes."""
    nodes = [f"{tag}{k}" for k in range(model.ports)]
    references = references or ["0"] * model.ports
    pairs = [node for pair in zip(nodes, references, strict=True) for node in pair]
    pins = [*nodes, references[0]] if netlist.pins[-1] == "ref" else pairs
    values = [f"{netlist.parameter_names[name]}={value!r}" for name, value in at.items()]
    lines = [" ".join([f"X{tag}", *pins, netlist.name, *values])]
    for node, ref, z0, wave in zip(nodes, references, model.z0.tolist(), waves.tolist(), strict=True):
        lines += [f"R{node} {node} {ref} {z0!r}", f"I{node} {ref} {node} DC 0 AC {2 * wave / z0**0.5!r}"]
    return lines, nodes


def port_voltages(model, at, waves, f):
    """What `terminated` must give: v = sqrt(z0) (a + S a)."""
    return np.sqrt(model.z0) * (waves + model.response(f, at) @ waves)
