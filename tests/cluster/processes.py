"""Starting real processes and waiting for them, however slow the machine is."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 300  # seconds; only a hang comes near it
# This Python's folder comes first, so that its mpiexec is the one of the MPI that mpi4py loads.
SEARCH_PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
FOREIGN_VARIABLES = ("SLURM", "SBATCH", "PMI", "OMPI_", "HYDRA_")
OPEN_MPI = {
    "MPI4PY_LIBMPI": "libmpi.so.40",
    "OMPI_ALLOW_RUN_AS_ROOT": 1,
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": 1,
    "OMPI_MCA_rmaps_base_oversubscribe": 1,
}

# The second address is for getaddrinfo, which finds nothing on a host with 127.0.0.1 alone.
# A /dev/shm of its own takes with it what killed MPI ranks leave there.
ISLAND_SETUP = """
set -e
ip link set lo up
ip address add 127.0.0.2/8 dev lo
hostname localhost
mount -t tmpfs tmpfs /dev/shm
echo up
exec cat
"""


def unavailable(reason):
    """Skip, except in CI, which installs everything and may skip nothing."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def require(*programs):
    if missing := [name for name in programs if not shutil.which(name, path=SEARCH_PATH)]:
        unavailable(f"not installed: {', '.join(missing)}")


def wait_until(condition, what):
    end = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < end, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


@dataclass(frozen=True)
class Host:
    """Where commands run: a prefix that enters a network namespace, and an environment."""

    prefix: tuple[str, ...]
    environment: dict[str, str]

    @property
    def loopback_only(self):
        return bool(self.prefix) or socket.gethostbyname(socket.gethostname()).startswith("127.")

    @property
    def holder(self):
        """The process that keeps the namespaces alive."""
        return int(self.prefix[1].removeprefix("--target="))

    def with_variables(self, **variables):
        return Host(self.prefix, self.environment | {k: str(v) for k, v in variables.items()})

    @contextlib.contextmanager
    def start(self, *command, **options):
        """A running process. Whatever is left of it and its children afterwards is killed."""
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        # Entering a mount namespace loses the current folder.
        back = ["env", f"--chdir={options.get('cwd', os.getcwd())}"] if self.prefix else []
        line = [*self.prefix, *back, *map(str, command)]
        with subprocess.Popen(
            line, env=self.environment, stdin=subprocess.DEVNULL, text=True, **options
        ) as process:
            try:
                yield process
            finally:
                if process.poll() is None:
                    _kill_tree(psutil.Process(process.pid))

    def run(self, *command, status=0, **options):
        """Run to the end. `status=None` accepts any."""
        with self.start(*command, **options) as process:
            out, err = process.communicate(timeout=PATIENCE)
        assert status in (None, process.returncode), f"status {process.returncode}\n{out}\n{err}"
        return subprocess.CompletedProcess(command, process.returncode, out, err)


def launcher(ranks):
    """The words before a command that runs on this many MPI ranks; none for one."""
    if ranks == 1:
        return []
    require("mpiexec")
    return ["mpiexec", "-n", str(ranks)]


@contextlib.contextmanager
def isolated_host():
    """A host with a loopback device and no other, where the system lets us make one.

    Launchers open their control ports on every interface, and have no option against it.
    """
    environment = {k: v for k, v in os.environ.items() if not k.startswith(FOREIGN_VARIABLES)}
    environment["PATH"] = SEARCH_PATH
    holding = ["sh", "-c", 'exec unshare --net --uts --mount sh -c "$0" 2>/dev/null', ISLAND_SETUP]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(holding, env=environment, **pipes) as holder:
        entry = ("nsenter", f"--target={holder.pid}", "--net", "--uts", "--mount")
        yield Host(entry if holder.stdout.readline() else (), environment)


def _kill_tree(parent):
    with contextlib.suppress(psutil.NoSuchProcess):
        for process in [*parent.children(recursive=True), parent]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
