"""A build that is killed, interrupted or out of disk space leaves whole files and no process."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

import spicemm
from spicemm.files import prepare_folder, write_whole

# The real command, which sends itself a signal just before the given audit event touches the given name.
SIGNALLED = """
import os, sys
from spicemm.cli import main
number, wanted, name, *sys.argv[1:] = sys.argv[1:]
pending = [int(number)]
def watch(event, arguments):
    if event == wanted and name in str(arguments[0]) and pending:
        os.killpg(0, pending.pop()) if pending == [2] else os.kill(os.getpid(), pending.pop())
sys.addaudithook(watch)
main()
"""
LIMITED = """
import resource, sys
from spicemm.cli import main
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
main()
"""
REBUILD = ["build", "filter", "-o", "out", "--fmax", "4g"]
ANSWER = ("pickle.find_class", "numpy")  # ngspice's first result is on its way


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def alive(session):
    found = []
    for process in psutil.process_iter():
        with suppress(OSError, psutil.Error):
            if os.getsid(process.pid) == session and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def finish(code, *words, **environment):
    """Run in a session of its own, and check that the session then empties."""
    words = [sys.executable, "-c", code, *map(str, words)]
    with subprocess.Popen(
        words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, start_new_session=True, env=os.environ | environment
    ) as child:
        message = child.communicate()[1].decode()
    patience = time.monotonic() + 60
    while alive(child.pid) and time.monotonic() < patience:
        time.sleep(0.05)
    assert not alive(child.pid)
    assert "Traceback" not in message
    return child.returncode, message


@pytest.mark.parametrize(
    ("number", "moment", "status"),
    [
        (signal.SIGKILL, ANSWER, -9),
        (signal.SIGKILL, ("open", ".report.html."), -9),
        (signal.SIGINT, ANSWER, 130),
        (signal.SIGTERM, ("open", ".report.html."), 143),
    ],
)
def test_a_stopped_build_changes_nothing(command, here, number, moment, status):
    before = files(here / "out")
    assert finish(SIGNALLED, int(number), *moment, *REBUILD)[0] == status
    after = files(here / "out")
    assert {name: after[name] for name in before} == before
    assert number == signal.SIGKILL or after == before
    command(*REBUILD)
    assert files(here / "out").keys() == before.keys()
    assert spicemm.load_model("out/filter.json").band[1] == 4e9


def test_a_kill_between_two_renames_leaves_whole_files(here):
    report = (here / "out/report.html").read_bytes()
    assert finish(SIGNALLED, 9, "os.rename", ".report.html.", *REBUILD)[0] == -9
    assert spicemm.load_model("out/filter.json").record.passivity == "proved"
    assert (here / "out/filter.lib").read_text().endswith(".ends filter\n")
    assert (here / "out/report.html").read_bytes() == report


def test_an_interrupt_between_two_renames_completes_the_set(here):
    assert finish(SIGNALLED, 2, "os.rename", ".filter.json.", *REBUILD)[0] == 130
    assert len(files(here / "out")) == 4
    assert spicemm.load_model("out/filter.json").band[1] == 4e9
    assert json.loads((here / "out/summary.json").read_text())["band"][1] == 4e9


def test_no_room_for_the_report_changes_nothing(here):
    before = files(here / "out")
    status, message = finish(LIMITED, *REBUILD)
    assert status == 1
    assert "report.html" in message
    assert "Free some space" in message
    assert files(here / "out") == before


def test_a_missing_simulator_is_named_with_its_remedy(here):
    before = files(here / "out")
    status, message = finish("from spicemm.cli import main; main()", *REBUILD, NGSPICE_LIBRARY_PATH=str(here / "no.so"))
    assert status == 1
    assert "Install it with" in message
    assert files(here / "out") == before


def test_a_running_writers_files_are_left_alone(tmp_path):
    others = [tmp_path / f".a.lib.{os.getppid()}.part", tmp_path / ".download.part"]
    for path in others:
        path.touch()
    prepare_folder(tmp_path)
    assert set(tmp_path.iterdir()) == set(others)


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write_whole({tmp_path / "link": "new"})
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text() == "new"
