"""Tie a server to the process that started it, even through SIGKILL, which that process cannot catch.

The guardian is this file, run as a script. It holds one end of a pipe, which the system closes when the starter dies.
"""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Collection

import psutil

_guardians: list["subprocess.Popen[bytes]"] = []  # keeps their pipes open


def end_with_this_process(pid: int) -> None:
    """When this process ends, so do that one and its descendants."""
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", __file__, str(pid)]
    _guardians.append(
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True)
    )


def end_all(processes: Collection[psutil.Process], patience: float = 15.0) -> None:
    """Ask them to end, and kill those that have not after `patience` seconds."""
    for end in psutil.Process.terminate, psutil.Process.kill:
        for process in processes:
            with contextlib.suppress(psutil.Error):
                end(process)
        _, processes = psutil.wait_procs(processes, timeout=patience)


def _guard(ward: psutil.Process) -> None:
    starter_alive = threading.Thread(target=sys.stdin.buffer.read, daemon=True)
    starter_alive.start()
    family = {ward}
    while starter_alive.is_alive():  # descendants are noted now, since orphans cannot be traced afterwards
        family = {process for process in family if process.is_running()}
        with contextlib.suppress(psutil.Error):
            family.update(child for child in ward.children(recursive=True) if child.pid != os.getpid())
        starter_alive.join(1.0)
    end_all(family, patience=5.0)


if __name__ == "__main__":
    _guard(psutil.Process(int(sys.argv[1])))
