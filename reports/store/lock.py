"""One run at a time in a folder. A dead run's lock does not block the next."""

import contextlib
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator

import psutil
from filelock import FileLock, Timeout

from grids.errors import InputError
from reports.store.folder import RunFolder

LOCK = ".lock"
LEASE_SECONDS = 30.0


def _busy(folder: RunFolder) -> InputError:
    return InputError(f"{folder}: another run is using this folder; wait for it to end, or give another --out")


@contextlib.contextmanager
def locked(folder: RunFolder) -> Iterator[None]:
    if not folder.is_local:
        with _lease(folder):
            yield
        return
    folder.create()
    lock = FileLock(folder.path(LOCK), blocking=False)  # the system frees it when its holder dies
    try:
        lock.acquire()
    except Timeout:
        raise _busy(folder) from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def _lease(folder: RunFolder) -> Iterator[None]:
    """Object stores have no locks, so the holder keeps rewriting a file. No two clocks are compared.

    Two runs that start within one round trip can both get it. Parts are whole and the same for one study.
    """
    _outwait_holder(folder)
    holder = {"host": socket.gethostname(), "process": os.getpid(), "token": uuid.uuid4().hex}
    stop = threading.Event()

    def renew() -> None:
        folder.write(LOCK, json.dumps(holder | {"beat": time.time()}).encode())

    def is_taken() -> bool:
        try:
            return bool(json.loads(folder.read(LOCK))["token"] != holder["token"])
        except FileNotFoundError:
            return False

    def keep_renewing() -> None:
        while not stop.wait(LEASE_SECONDS / 10):
            with contextlib.suppress(Exception):  # an outage, which a store's library need not raise as an OSError
                if not is_taken():  # it can be, after a long outage
                    renew()

    renew()
    time.sleep(0.5)  # a rival that also found no lease has written its own by now, and the later write wins
    if is_taken():
        raise _busy(folder)
    thread = threading.Thread(target=keep_renewing, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        with contextlib.suppress(Exception):
            if not is_taken():
                folder.remove(LOCK)


def _outwait_holder(folder: RunFolder) -> None:
    with contextlib.suppress(FileNotFoundError, json.JSONDecodeError):
        first = folder.read(LOCK)
        holder = json.loads(first)
        if holder["host"] == socket.gethostname() and not psutil.pid_exists(holder["process"]):
            return
        deadline = time.monotonic() + LEASE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(LEASE_SECONDS / 30)
            if folder.read(LOCK) != first:
                raise _busy(folder)
