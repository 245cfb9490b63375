import fcntl
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

import spicemm
from spicemm.cli import run
from tests.filters import BENCH, write_sweep


@pytest.fixture
def command(capsys):
    """Run a command line in this process, and check its exit status."""

    def call(*words, status=0):
        returned = run([str(word) for word in words])
        out, err = capsys.readouterr()
        assert returned == status, out + err
        return SimpleNamespace(out=out, err=err)

    return call


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    (folder / "bench.cir").write_text(BENCH)
    spicemm.build(write_sweep(folder / "filter"), output=folder / "out")
    return folder


@pytest.fixture
def here(built, tmp_path, monkeypatch):
    """The current folder, with the sweep `filter`, its build `out`, and `bench.cir`."""
    shutil.copytree(built, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def demo(tmp_path_factory, request):
    """`spicemm demo`, run once in an empty folder for all workers. Tests must not change its files."""
    base = tmp_path_factory.getbasetemp()
    shared = (base.parent if hasattr(request.config, "workerinput") else base) / "demo"
    shared.mkdir(exist_ok=True)
    with (shared.parent / "demo.log").open("a+") as log:
        fcntl.flock(log, fcntl.LOCK_EX)
        log.seek(0)
        if not (printed := log.read()):
            done = subprocess.run([sys.executable, "-m", "spicemm", "demo"], cwd=shared, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
            log.write(printed := done.stdout)
    return SimpleNamespace(folder=shared / "spicemm-demo", printed=printed)


@pytest.fixture
def after_demo(demo, tmp_path, monkeypatch):
    """The current folder, as `spicemm demo` leaves it."""
    shutil.copytree(demo.folder, tmp_path / demo.folder.name)
    monkeypatch.chdir(tmp_path)
    return tmp_path
