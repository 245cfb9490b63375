"""Running decks in ngspice, in a child process that can be stopped and replaced."""

import math
import os
import pickle
import re
import shutil
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from spicemm.errors import InputError, SimulatorError
from spicemm.spice.results import (
    CircuitFailed,
    Simulation,
    SimulatorMissing,
    SimulatorTimeout,
    Vectors,
    complaint,
    measurements,
)

TIME_LIMIT = 120.0  # seconds; far above any run of a part that is usable in a simulator
START_LIMIT = 120.0  # seconds for Python and ngspice to load on a busy machine; not counted against a run
RUNS_PER_CHILD = 2000  # ngspice leaks a little with every circuit, and a new child costs a few runs
ALARM_POLL = 0.05  # seconds by which a run may pass its time limit
# Patterns that open with a line end, not with ^, scan a deck ten times faster.
_COMMANDS = re.compile(r"\n[^\S\n]*(?i:(\.control|\*#|\*ng_script))")
_MODE = re.compile(r"\n\* spicemm: mode ([a-z0-9]+)\n")
_INSTALLERS = {
    "apt-get": "sudo apt-get install ngspice libngspice0",
    "dnf": "sudo dnf install ngspice libngspice",
    "brew": "brew install libngspice",
}


class Simulator:
    """ngspice in one child process, which starts at once, serves run after run and is replaced after any error.

    >>> with Simulator() as simulator:
    ...     float(simulator.run("divider\\nV1 a 0 2\\nR1 a b 1\\nR2 b 0 1\\n.op\\n.end").op["v(b)"][0])
    1.0

    Threads that share a simulator take turns. The child ends with its parent, however the parent ends.
    """

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._child: _Child | None = _Child()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def pid(self) -> int | None:
        """The child's process id, if there is one now."""
        return self._child.process.pid if self._child else None

    def close(self) -> None:
        """End the child. A later run starts another."""
        child, self._child = self._child, None
        if child:
            child.stop()

    def run(self, deck: str, time_limit: float = TIME_LIMIT) -> Simulation:
        """Run the analyses of a deck, whose first line is its title. Only the last analysis gets its `.meas` lines.

        Raises `SimulatorError`, or its kinds `CircuitFailed`, `SimulatorTimeout` and `SimulatorMissing`.
        """
        return self.execute(deck, ["run"], time_limit)

    def execute(self, deck: str, commands: Sequence[str], time_limit: float = TIME_LIMIT) -> Simulation:
        """Load a deck once and run `op`, `ac` and `alter` commands on it. The commands never come from a user."""
        deck = "\n".join([*f"* {deck}".splitlines(), ".end"])  # as a comment, no title can be a command
        if found := _COMMANDS.search(deck):
            raise InputError(f"The deck holds ngspice commands ({found[1]}), which are never run", "Remove them")
        mode = _MODE.search(deck)
        job = {"deck": deck, "commands": list(commands), "mode": mode and mode[1]}
        with self._turn:
            try:
                return _simulation(deck, self._usable_child().ask(job, time_limit))
            except BaseException:
                # After an error ngspice may repeat the previous circuit or refuse the next.
                self.close()
                raise

    def _usable_child(self) -> "_Child":
        if self._child is None or not self._child.usable:
            self.close()
            self._child = _Child()
        return self._child


class _Child:
    """The process, and the pipes to it."""

    def __init__(self) -> None:
        worker = Path(__file__).with_name("worker.py")
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path if entry),
            "NGSPICE_MEAS_PRECISION": "12",
            "OPENBLAS_NUM_THREADS": "1",
            "OMP_THREAD_LIMIT": "1",  # runs go side by side, one to a core
        }
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", str(worker), str(os.getpid())],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                cwd=worker.parent,  # ngspice would run the commands of a .spiceinit in the caller's folder
                env=environment,
            )
        except OSError as problem:
            raise SimulatorError(f"Cannot start a process for ngspice: {problem.strerror}") from problem
        self._owner, self._runs, self._started = os.getpid(), 0, False
        self._alarm = _Alarm(self.process)
        self.stop = weakref.finalize(self, _stop, self.process, self._alarm, self._owner)

    @property
    def usable(self) -> bool:
        if self._owner != os.getpid() or self._runs >= RUNS_PER_CHILD:
            return False
        # Status 1 before any run leaves a message in the pipe that says what is missing.
        return self.process.poll() is None or (self.process.returncode == 1 and not self._started)

    def ask(self, job: dict[str, Any], time_limit: float) -> dict[str, Any]:
        if not self._started:
            if missing := self._exchange(None, START_LIMIT).get("missing"):
                raise SimulatorMissing(
                    f"The ngspice library could not be loaded ({missing.split('.  ')[0]})",
                    f"Install it with `{install_command()}`, or set NGSPICE_LIBRARY_PATH to the library's file",
                )
            self._started = True
        self._runs += 1
        return self._exchange(job, time_limit)

    def _exchange(self, job: dict[str, Any] | None, time_limit: float) -> dict[str, Any]:
        process, alarm = self.process, self._alarm
        assert process.stdin and process.stdout
        alarm.deadline = time.monotonic() + time_limit
        try:
            if job is not None:
                process.stdin.write(pickle.dumps(job))
                process.stdin.flush()
            reply: dict[str, Any] = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            if alarm.rang:
                raise SimulatorTimeout(
                    f"ngspice did not finish within {time_limit:g} s", "Shorten the analysis or allow more time"
                ) from None
            process.kill()
            raise SimulatorError(
                f"ngspice stopped without an answer (exit status {process.wait()})",
                "Run it again; if it stops again, try the deck in ngspice itself",
            ) from None
        finally:
            alarm.deadline = math.inf
        if alarm.rang:
            self.stop()
        return reply


class _Alarm:
    """Kills the process at `deadline`. One thread serves all runs, as starting one would cost more than a short run."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self.deadline, self.rang, self.off = math.inf, False, threading.Event()
        threading.Thread(target=self._wait, args=(process,), daemon=True).start()

    def _wait(self, process: "subprocess.Popen[bytes]") -> None:
        while not self.off.wait(ALARM_POLL):
            if time.monotonic() > self.deadline:
                self.rang = True
                process.kill()


def _stop(process: "subprocess.Popen[bytes]", alarm: _Alarm, owner: int) -> None:
    if os.getpid() != owner:  # a fork of the owner must leave the owner's child alone
        return
    alarm.off.set()
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            if pipe:
                pipe.close()


def _simulation(deck: str, reply: dict[str, Any]) -> Simulation:
    log = reply["log"]
    if reply.get("failed"):
        raise CircuitFailed(f"ngspice failed: {complaint(log)}")
    if not reply["plots"]:
        raise CircuitFailed(f"ngspice ran no analysis: {complaint(log)}", "Give the deck a .tran, .ac or .op line")
    for _, vectors in reply["plots"]:
        for name, values in vectors.items():
            if not np.isfinite(values).all():
                raise CircuitFailed(f"ngspice gave values of {name} that are not finite", "Check the circuit")
    analyses = tuple((name.rstrip("0123456789"), Vectors(vectors)) for name, vectors in reply["plots"])
    return Simulation(analyses, measurements(deck, log), log, reply["seconds"])


def install_command() -> str:
    """What installs ngspice and its library on this machine."""
    known = (command for manager, command in _INSTALLERS.items() if shutil.which(manager))
    return next(known, "conda install -c conda-forge ngspice-lib")
