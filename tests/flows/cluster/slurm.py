"""A queue for `dask_jobqueue.SLURMCluster`: a real one-node SLURM if it is installed, or else two stand-in scripts."""

import contextlib
import getpass
import os
import shutil
import socket
import subprocess

from tests.flows.holding import free_port, wait_until

PATH = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/node.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillWait=3
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=risk Nodes=ALL Default=YES
"""
SBATCH = """#!/bin/sh
grep -q -- '^#SBATCH -p risk$' "$1" || { echo "sbatch: error: invalid partition specified" >&2; exit 1; }
script=$(cat "$1")
setsid sh -c 'export SLURM_JOB_ID=$$; exec bash -c "$0"' "$script" >/dev/null 2>&1 &
echo "Submitted batch job $!"
"""
SCANCEL = """#!/bin/sh
kill -TERM "-$1"
"""


def _is_installed():
    """SLURM's daemons listen on the address of the host's name, so that has to be loopback."""
    programs = "munged", "slurmctld", "slurmd", "sbatch"
    found = all(shutil.which(program, path=PATH) for program in programs)
    return found and socket.gethostbyname(socket.gethostname()) == "127.0.0.1"


@contextlib.contextmanager
def queue(folder):
    """Yields the environment in which `sbatch` and `scancel` reach it."""
    if not _is_installed():
        for name, script in ("sbatch", SBATCH), ("scancel", SCANCEL):
            (folder / name).write_text(script)
            (folder / name).chmod(0o755)
        yield os.environ | {"PATH": f"{folder}{os.pathsep}{PATH}"}
        return
    names = {"host": socket.gethostname().partition(".")[0], "user": getpass.getuser(), "folder": folder}
    (folder / "slurm.conf").write_text(
        CONFIGURATION.format(controller_port=free_port(), node_port=free_port(), **names)
    )
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    environment = os.environ | {"PATH": PATH, "SLURM_CONF": str(folder / "slurm.conf")}

    def output(*command):
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout.strip()

    with contextlib.ExitStack() as daemons:

        def start(*command):
            log = daemons.enter_context((folder / f"{command[0]}.log").open("w"))
            daemons.callback(daemons.enter_context(subprocess.Popen(command, env=environment, stderr=log)).terminate)

        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists, 30)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(lambda: output("sinfo", "--noheader", "--format=%t") == "idle", 60)
        try:
            yield environment
        finally:
            output("scancel", "--partition=risk")
            wait_until(lambda: not output("squeue", "--noheader"), 60)
