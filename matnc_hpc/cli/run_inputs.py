"""What MPI rank 0 reads and checks before a run: the job, a saved plan, a checkpoint."""

import argparse
from dataclasses import dataclass, replace
from pathlib import Path

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.cli import console
from matnc_hpc.cli.job import read_job
from matnc_hpc.errors import InputError
from matnc_hpc.job import checkpoint_path, find_checkpoint, mismatch, zero_amplitudes
from matnc_hpc.network import Network
from matnc_hpc.output import check_writable
from matnc_hpc.plan import Plan, load_plan
from matnc_hpc.result import Result, SliceSet, is_text


@dataclass(frozen=True)
class RunInputs:
    network: Network
    bitstrings: Bitstrings
    circuit_digest: str
    plan: Plan | None
    plan_file: str | None  # where a saved plan comes from
    checkpoint: Result | None

    def for_other_ranks(self) -> "RunInputs":
        """Without what only the writer of the result needs."""
        bare = Bitstrings(self.bitstrings.words, self.bitstrings.num_bits)
        return replace(self, bitstrings=bare, checkpoint=None)


def read_inputs(args: argparse.Namespace) -> RunInputs:
    _check_output(args)
    checkpoint = find_checkpoint(args.output, args.force)
    job = read_job(args)
    plan = load_plan(args.plan) if args.plan else None
    if plan and args.slices and args.slices[1] > plan.slices:
        raise InputError(
            f"--slices {args.slices[0]}:{args.slices[1]} goes past the end: {args.plan} has "
            f"slices 0:{plan.slices}"
        )
    bitstrings, digest = job.bitstrings(), job.circuit.digest()
    plan_file = args.plan
    if checkpoint:
        path = checkpoint_path(args.output)
        wanted = empty_result(args, bitstrings, plan or checkpoint.plan, digest)
        reason = mismatch(checkpoint, wanted)
        if checkpoint.open_qubits != args.open:
            reason = reason or "other open qubits"
        if reason is None:
            plan, plan_file = checkpoint.plan, plan_file or str(path)
            checkpoint = replace(checkpoint, bitstrings=bitstrings)
            console.note(
                f"resuming {path}: {checkpoint.summed.count:,} of {checkpoint.asked.count:,} "
                "slices are done"
            )
        elif args.force:
            checkpoint = None
        else:
            raise InputError(
                f"{path}: holds the checkpoint of a run with {reason}; give that run's inputs to "
                "resume it, choose another output, or add --force to discard it"
            )
    network = job.network(plan, plan_file)
    return RunInputs(network, bitstrings, digest, plan, plan_file, checkpoint)


def empty_result(
    args: argparse.Namespace, bitstrings: Bitstrings, plan: Plan, circuit_digest: str
) -> Result:
    """The result that the arguments ask for, before its first slice."""
    asked = SliceSet.of(args.slices or (0, plan.slices))
    zeros = zero_amplitudes(plan, len(bitstrings))
    return Result(bitstrings, zeros, plan, circuit_digest, args.dtype, asked, SliceSet())


def _check_output(args: argparse.Namespace) -> None:
    output: Path = args.output
    if args.slices and not args.plan:
        raise InputError(
            "--slices needs --plan, since all parts must share one plan; make it with 'matnc plan'"
        )
    if is_text(output) and (args.slices or args.open):
        option = "--slices" if args.slices else "--open"
        raise InputError(f"{output}: text cannot hold the result of {option}; write an .h5 file")
    for path in (output, checkpoint_path(output)):
        check_writable(path, (args.circuit, args.bitstrings, args.plan))
