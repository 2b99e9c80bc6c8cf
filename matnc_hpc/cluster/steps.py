"""Telling a task of a Slurm step from a process that has only inherited its variables.

`srun -n2 --pty bash` and salloc's shell are tasks of a step, and hand its variables on to every
command that is typed there, to a further srun, and to a script that sbatch submits.
"""

import os

import psutil

PMI_VARIABLES = ("PMI_RANK", "PMI_SIZE", "PMI_FD", "PMI_JOBID", "PALS_RANKID")
# Hydra and Flux overwrite some of those with their own, and are known by these.
OTHER_LAUNCHERS = ("MPI_LOCALNRANKS", "FLUX_TASK_RANK")


def inherited_variables() -> list[str]:
    """The launch variables that tell of a step in which this process has no part."""
    variables = os.environ
    if "SLURM_STEP_NUM_TASKS" not in variables:
        return []
    outside = _typed_in_a_shell() or _in_a_batch_script()
    names = ["SLURM_STEP_NUM_TASKS"] if outside else []
    if not any(name in variables for name in OTHER_LAUNCHERS) and (
        outside or _of_another_step(variables.get("PMI_JOBID", ""))
    ):
        names += [name for name in PMI_VARIABLES if name in variables]
    _, slurms, step = variables.get("PMIX_NAMESPACE", "").partition("slurm.pmix.")
    if slurms and (outside or _of_another_step(step)):
        names += [name for name in variables if name.startswith("PMIX_") and "_MCA_" not in name]
    return names


def this_step() -> str:
    """JOB.STEP, as Slurm's commands take it."""
    return f"{os.environ.get('SLURM_JOB_ID')}.{os.environ.get('SLURM_STEP_ID')}"


def _of_another_step(step: str) -> bool:
    return "SLURM_PTY_PORT" in os.environ and "." in step and step != this_step()


def _typed_in_a_shell() -> bool:
    """Whether the task has a terminal, and made this process a job of its own, as shells do.

    In `srun --pty matnc ...` the task has a terminal too, but this process is in its group.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    try:
        task = _task()
        terminal, group = task.terminal(), os.getpgid(task.pid)
    except (psutil.Error, OSError, KeyError):  # a container can hide the task
        terminal, group = psutil.Process().terminal(), os.getsid(0)
    return terminal is not None and group != os.getpgrp()


def _in_a_batch_script() -> bool:
    """No variable tells it, but the task's parent has a title such as 'slurmstepd: [7.batch]'."""
    try:
        return ".batch]" in " ".join(psutil.Process(_task().ppid()).cmdline())
    except (psutil.Error, KeyError):
        return False


def _task() -> psutil.Process:
    return psutil.Process(int(os.environ["SLURM_TASK_PID"]))
