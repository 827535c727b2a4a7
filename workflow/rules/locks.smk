# Clear the lock that a killed run left behind, so that running again is all it takes.
#
# Each run signs in while it holds the lock. The lock is stale only if every run that signed in is
# known to be dead, which can be told on this host alone.

import os
import shutil
import socket
from pathlib import Path

import psutil

RUNS = Path(".snakemake/runs")
THIS_RUN = RUNS / f"{os.getpid()}@{socket.gethostname()}"

signed_in = [entry.name.split("@") for entry in RUNS.glob("*@*")]
if signed_in and all(
    host == socket.gethostname() and not psutil.pid_exists(int(pid)) for pid, host in signed_in
):
    shutil.rmtree(".snakemake/locks", ignore_errors=True)
    shutil.rmtree(RUNS, ignore_errors=True)


onstart:
    RUNS.mkdir(parents=True, exist_ok=True)
    THIS_RUN.touch()


onsuccess:
    THIS_RUN.unlink(missing_ok=True)


onerror:
    THIS_RUN.unlink(missing_ok=True)
