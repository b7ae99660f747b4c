"""Start a pricing child. This imports next to nothing, so that a command can start one ahead of its own imports."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

# One core a pricing process. It also keeps prices the same, bit for bit, whatever the machine's size.
_THREADS = "NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"
ONE_THREAD = dict.fromkeys(_THREADS, "1")

_spawner = ThreadPoolExecutor(1, "spawner")  # Linux ends a child with the thread that started it, so that one stays
_ahead: list["subprocess.Popen[bytes]"] = []


def start_ahead() -> None:
    """The next call of `new_child` gets this one, with its imports done."""
    _ahead.append(new_child())


def new_child() -> "subprocess.Popen[bytes]":
    try:
        return _ahead.pop()
    except IndexError:
        return _spawner.submit(_spawn).result()


def _spawn() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        # -P keeps the current folder, which may have a flows/ of its own, off the path.
        [sys.executable, "-P", "-c", "from flows.worker.pricing_child import main; main()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in sys.path)},  # noqa: PTH100
        start_new_session=True,  # Ctrl-C must not look like a method's crash
    )
