"""Commands typed into `srun --pty bash`, which inherit the variables of that step."""

import shlex
import sys

import pytest

from tests.cluster.processes import require

# What the command does first, without the seconds that the rest of it takes.
JOIN = """
import sys
from matnc_hpc.cluster import join_launch
from matnc_hpc.errors import InputError
try:
    answer = join_launch().size
except InputError:
    answer = "refused"
with open(sys.argv[1], "a") as file:
    print(answer, file=file)
"""
TYPED = {
    "{join}": ["1"],
    "setsid --wait {join}": ["1"],
    "srun --overlap --mpi=pmi2 -n2 {join}": ["2", "2"],
    "srun --overlap --mpi=none -n2 {join}": ["refused", "refused"],
    "mpiexec -launcher fork -n 2 {join}": ["2", "2"],
    "sbatch -n1 --wrap='{join}'": ["1"],
}


@pytest.fixture
def join(tmp_path):
    (tmp_path / "join.py").write_text(JOIN)
    return f"{sys.executable} join.py"


def at_a_terminal(slurm, folder, *command):
    require("script")
    slurm.host.run("script", "-qec", shlex.join(command), "/dev/null", cwd=folder)
    slurm.wait_for_all()


@pytest.mark.parametrize("plugin", ["pmi2", pytest.param("pmix", marks=pytest.mark.slow)])
def test_a_typed_command_is_alone_unless_it_is_launched(slurm, tmp_path, join, plugin):
    lines = [line.format(join=f"{join} answer-{n}") for n, line in enumerate(TYPED)]
    # The other task's shell reads nothing and exits.
    typing = "\n".join(["[ $SLURM_PROCID = 0 ] || exit 0", *lines, "exit 0"])
    start = ["srun", "-n2", f"--mpi={plugin}", "--pty", "bash", "--norc", "-ic", typing]
    at_a_terminal(slurm, tmp_path, *start)
    answers = [(tmp_path / f"answer-{n}").read_text().split() for n in range(len(TYPED))]
    assert dict(zip(TYPED, answers, strict=True)) == TYPED


def test_tasks_that_are_themselves_given_the_terminal_join(slurm, tmp_path, join):
    wrapper = ["sh", "-c", f"{join} answer; true"]
    at_a_terminal(slurm, tmp_path, "srun", "-n2", "--mpi=pmi2", "--pty", *wrapper)
    assert (tmp_path / "answer").read_text().split() == ["2", "2"]
