"""Bad input: exit status 2, one line with the file, the cause and a remedy, and nothing lost."""

import os
import shlex

import pytest

from spicemm.data import touchstone_text
from tests.filters import FREQUENCIES, low_pass

BUILD = "build filter -o out"
ONE_PORT = touchstone_text(FREQUENCIES, low_pass(FREQUENCIES, 1e-12)[:, :1, :1], 50)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def refused(command, here, line, *expected):
    before = contents(here)
    printed = command(*shlex.split(line), status=2)
    (message,) = printed.err.splitlines()
    assert all(part in message for part in expected), message
    assert ". " in message or "? " in message, "no remedy"
    assert contents(here) == before


def with_nan(text):
    lines = text.splitlines()
    lines[9] = " ".join(["nan" if k == 3 else word for k, word in enumerate(lines[9].split())])
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("file", "damage", "expected"),
    [
        ("run3.s2p", lambda text: "", ["run3.s2p", "empty"]),
        ("run3.s2p", lambda text: text.rsplit(" ", 3)[0], ["run3.s2p:62"]),
        ("run3.s2p", with_nan, ["run3.s2p:10"]),
        ("samples.csv", lambda text: text.replace("run3", "gone"), ["samples.csv:5", "gone.s2p"]),
        ("samples.csv", lambda text: text.replace("run3.s2p", "one.s1p"), ["one.s1p", "port"]),
        ("samples.csv", lambda text: text.replace("2e-12", "1e-12"), ["samples.csv:8", "same parameter values"]),
        ("samples.csv", lambda text: "\n".join(text.splitlines()[:3]), ["filter", "too few"]),
    ],
    ids=["empty", "truncated", "nan", "missing", "ports", "twice", "few"],
)
def test_damaged_data(command, here, file, damage, expected):
    if "one.s1p" in expected:
        (here / "filter/one.s1p").write_text(ONE_PORT)
    path = here / "filter" / file
    path.write_text(damage(path.read_text()))
    refused(command, here, BUILD, *expected)


@pytest.mark.parametrize("line", ["certify {}", "export {} -o out/filter.lib", "eval {} -o x.s2p"])
def test_damaged_model(command, here, line):
    (here / "cut.json").write_text((here / "out/filter.json").read_text()[:-200])
    refused(command, here, line.format("cut.json"), "cut.json", "cut short")
    refused(command, here, line.format("out/summary.json"), "summary.json", "not a model")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("build nowhere -o new", "nowhere"),
        ("build filter", "--output"),
        ("bild filter", "bild"),
        (f"{BUILD} --pols 3", "--pols"),
        (f"{BUILD} --poles many", "--poles"),
        (f"{BUILD} --poles 0", "--poles"),
        (f"{BUILD} --tol small", "--tol"),
        (f"{BUILD} --tol -1", "--tol"),
        (f"{BUILD} --method magic", "loewner"),
        (f"{BUILD} --degree 1 2", "--degree"),
        (f"{BUILD} --degree high", "--degree"),
        (f"{BUILD} --fmin 6g", "filter"),
        (f"{BUILD} --load absent.cir", "absent.cir"),
        ("build nowhere -o bench.cir/out", "not a folder"),
        ("eval out/filter.json --at c=3p -o x.s2p", "outside the model's range"),
        ("eval out/filter.json --at c=1p C=2p", "twice"),
        ("eval out/filter.json --at width=1", "Its parameters are c"),
        ("eval out/filter.json --at 1p", "--at w=5u"),
        ("eval out/filter.json -o x.s4p", ".s2p"),
        ("eval out/filter.json --log", "above zero"),
        ("eval out/filter.json --points 1000000000", "limit"),
        ("export out/filter.json --at c=3p -o out/filter.lib", "outside the model's range"),
        ("export out/filter.json -o out/filter.json", "replace the input"),
        ("export out/filter.json -o filter", "folder"),
        ("export out/filter.json -o x.lib --symbol eagle", "kicad"),
        ("export out/filter.json --symbol kicad", "output file"),
    ],
)
def test_bad_arguments(command, here, line, expected):
    refused(command, here, line, expected)


def test_a_pipe_is_not_replaced_by_a_file(command, here):
    os.mkfifo(here / "pipe")
    refused(command, here, "export out/filter.json -o pipe", "not a regular file")


@pytest.mark.parametrize("name", ["filter.lib", "filter.json"])
def test_a_build_keeps_a_file_of_the_user_that_has_the_name_of_the_part(command, here, name):
    (here / name).write_text("* my own\n")
    assert f"{name}: The build would replace" in command("build", "filter", "-o", ".", status=2).err
    assert (here / name).read_text() == "* my own\n"


def test_validate_refuses_a_target_that_nothing_can_meet(command, here):
    assert "--tol is -1" in command("validate", "out/filter.json", "filter", "--tol", "-1", status=2).err
