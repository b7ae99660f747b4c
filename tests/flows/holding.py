"""Faults need a run in progress. A plugin holds one half done for as long as a file exists."""

import contextlib
import os
import socket
import subprocess
import time

import psutil

from tests.support import KNOCKOUT, write_study

PLUGIN = """
import ctypes, os, pathlib, time
from pricers import Method

HERE = pathlib.Path(__file__).parent

def waits(scenario):
    while scenario.vol.value > 0.25 and (HERE / "hold").exists():
        (HERE / f"held-{os.getppid()}").touch()
        time.sleep(0.05)
    return 5.0

def misbehaves(scenario):
    print("chatter")
    if scenario.strike == 91:
        raise KeyError("no such curve")
    if scenario.strike == 92:
        ctypes.PyDLL(None).sleep(1000)  # holds the interpreter's lock, too
    if scenario.strike == 93:
        ctypes.string_at(0)
    hoard = []
    while scenario.strike == 95 and len(hoard) < 300:
        hoard.append(b"x" * 10_000_000)
        time.sleep(0.01)
    return 5.0

WAITS = Method(name="waits", kind="approximation", products=["barrier"], price=waits, cost=lambda _: 1.0)
MISBEHAVES = Method(name="misbehaves", kind="approximation", products=["barrier"], price=misbehaves)
"""
TOP = '{}\nplugins = ["faulty:WAITS"]\nmethods = ["waits"]\n[reference]\npaths = 1000'


def write_held_study(folder, top=""):
    """Six batches, of which the last three wait while the file `hold` exists."""
    (folder / "faulty.py").write_text(PLUGIN)
    return write_study(folder, TOP.format(top), vol=[0.21, 0.22, 0.23, 0.31, 0.32, 0.33])


def ahead(folder):
    """A PYTHONPATH with this folder first."""
    return os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))


def without_knockout(folder):
    """An environment in which `flows` is some other project's, so that ours cannot be imported."""
    (folder / "flows").mkdir(parents=True)
    # An empty one would not do: an editable install would still supply its subpackages.
    (folder / "flows" / "__init__.py").write_text("raise ModuleNotFoundError('another project has this name')")
    return os.environ | {"PYTHONPATH": ahead(folder)}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening_on(processes):
    return {each.laddr.ip for process in processes for each in process.net_connections() if each.status == "LISTEN"}


def wait_until(condition, seconds=300, pause=0.05):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(pause)


@contextlib.contextmanager
def held_run(folder, out, *options, **popen):
    """The command, once it has written a part and has a batch that cannot finish yet."""
    for held in folder.glob("held-*"):
        held.unlink()
    (folder / "hold").touch()
    command = [KNOCKOUT, "run", folder / "study.toml", "--out", out, *options]
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, start_new_session=True, **popen
    )
    try:
        wait_until(
            lambda: process.poll() is not None or (list(folder.glob("held-*")) and list(out.glob("prices/part*")))
        )
        assert process.poll() is None, process.stdout.read()
        yield process
    finally:
        (folder / "hold").unlink(missing_ok=True)
        process.kill()
        process.wait()
        process.stdout.close()


def gone(processes):
    def is_gone(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, processes))
