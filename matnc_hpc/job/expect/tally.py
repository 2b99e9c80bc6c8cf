"""The values so far, and the checkpoint that keeps them."""

import json
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from matnc_hpc.errors import InputError
from matnc_hpc.job.expect.inputs import Table
from matnc_hpc.job.inputs import SavedPlan
from matnc_hpc.output import Output, remove_drafts
from matnc_hpc.plan import Plan, plan_from_json, plan_to_json
from matnc_hpc.result import SliceSet
from matnc_hpc.textfile import FilePath

FORMAT_VERSION = 1


class Tally:
    """The table's columns hold whole values for the cones that are `done`.

    For the one that is `begun`, they hold the sum over the slices `summed` of its `plan`.
    """

    def __init__(self, table: Table) -> None:
        self.table = table
        self.done: set[int] = set()
        self.begun: int | None = None
        self.plan: SavedPlan | None = None
        self.summed = SliceSet()

    def begin(self, cone: int, plan: Plan) -> None:
        if cone != self.begun:
            self.begun, self.plan, self.summed = cone, SavedPlan(plan, "plan"), SliceSet()

    def finish(self, cone: int) -> None:
        self.done.add(cone)
        if cone == self.begun:
            self.begun, self.plan, self.summed = None, None, SliceSet()


class TallyFile:
    """On MPI rank 0. It lies beside the output until that is written."""

    def __init__(self, output: Path, inputs: Iterable[FilePath], force: bool) -> None:
        self._file = Output(output.with_name(f"{output.name}.npz"), inputs)
        self.path, self._force = self._file.path, force
        self._job = ""

    def resume(self, job: str, empty: Tally) -> Tally:
        """What the file holds of the job that has this digest."""
        self._job = job
        remove_drafts(self.path)
        if not self._file.exists:
            return empty
        try:
            return self._read(empty)
        except InputError:
            if self._force:
                return empty
            raise

    def save(self, tally: Tally) -> None:
        state = {
            "format_version": FORMAT_VERSION,
            "job_sha256": self._job,
            "done": sorted(tally.done),
            "begun": tally.begun,
            "plan": tally.plan and plan_to_json(tally.plan.plan),
            "summed": tally.summed.spans,
        }

        def fill(draft: Path) -> None:
            with draft.open("wb") as file:
                np.savez(file, state=np.bytes_(json.dumps(state)), table=tally.table)

        self._file.write(fill, "the checkpoint")

    def remove(self) -> None:
        self._file.remove()

    def _read(self, empty: Tally) -> Tally:
        try:
            with self.path.open("rb") as stream, np.load(stream) as file:
                state, tally = json.loads(file["state"].item()), Tally(file["table"])
            if state["format_version"] > FORMAT_VERSION:
                raise InputError(f"{self.path}: is from a later release; upgrade matnc")
            if state["job_sha256"] != self._job or tally.table.shape != empty.table.shape:
                raise InputError(
                    f"{self.path}: holds the checkpoint of another circuit, observable, points or "
                    "--dtype; give that job's inputs to resume it, choose another output, or add "
                    "--force to discard it"
                )
            tally.done, tally.begun = set(state["done"]), state["begun"]
            if tally.begun is not None:
                plan = plan_from_json(state["plan"], str(self.path))
                tally.plan = SavedPlan(plan, str(self.path), resumed=True)
                tally.summed = SliceSet.of(*state["summed"])
        except InputError:
            raise
        except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error):
            raise InputError(
                f"{self.path}: already exists, and is not a checkpoint that can be resumed; add "
                "--force to replace it"
            ) from None
        return tally
