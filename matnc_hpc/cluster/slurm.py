"""What Slurm has granted this job."""

import os
import re
import subprocess
import time

SQUEUE_SECONDS = 20  # a busy controller is no reason not to start


def job_deadline() -> float | None:
    """When the job's time is up, on the clock of time.monotonic(); None without a known limit."""
    if not (job := os.environ.get("SLURM_JOB_ID")):
        return None
    if end := _number("SLURM_JOB_END_TIME"):  # set since Slurm 23.02
        return time.monotonic() + end - time.time()
    command = ["squeue", "--noheader", "--format=%A %L", f"--jobs={job}"]
    try:
        answer = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=SQUEUE_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    left = seconds_left(answer.stdout, job)
    return None if left is None else time.monotonic() + left


def seconds_left(listing: str, job: str) -> int | None:
    """Find a job in squeue's lines, which for one task of an array can list them all.

    >>> seconds_left("8 5:00\\n7 1-02:00:30\\n", "7"), seconds_left("7 UNLIMITED", "7")
    (93630, None)
    """
    match = re.search(rf"^{re.escape(job)} (?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)$", listing, re.M)
    if not match:
        return None
    days, hours, minutes, seconds = (int(field or 0) for field in match.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def node_cpus() -> int | None:
    """The CPUs that the job has on this node."""
    return _number("SLURM_CPUS_ON_NODE")


def task_cpus() -> int | None:
    return _number("SLURM_CPUS_PER_TASK")


def node_memory() -> int | None:
    """The bytes that the job has on this node."""
    per_cpu, cpus = _number("SLURM_MEM_PER_CPU"), node_cpus()
    megabytes = _number("SLURM_MEM_PER_NODE") or (per_cpu * cpus if per_cpu and cpus else None)
    return megabytes << 20 if megabytes else None


def _number(variable: str) -> int | None:
    """None also for zero, which is Slurm's word for no limit."""
    value = os.environ.get(variable, "")
    return int(value) or None if value.isdecimal() else None
