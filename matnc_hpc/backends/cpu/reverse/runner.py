"""Runs a pass forward and back on the local cores."""

from concurrent.futures import wait

import numpy as np

from matnc_hpc.backends.cpu.arena import allocate
from matnc_hpc.backends.cpu.reverse.records import Records
from matnc_hpc.backends.cpu.runner import POLL_SECONDS, SHORT_LIST_SECONDS
from matnc_hpc.backends.cpu.threads import Threads
from matnc_hpc.backends.reverse import ReverseProgram
from matnc_hpc.backends.reverse.runner import Progress, ReverseRunner
from matnc_hpc.network.tensor import Array
from matnc_kernels.cache import note_compiled
from matnc_kernels.cpu.reverse.loops import kernel_table
from matnc_kernels.cpu.reverse.records import CONTROL_WORDS, DONE, SERIAL, STOP, Code
from matnc_kernels.cpu.reverse.walk import run_walks


class CoresRunner(ReverseRunner):
    def __init__(self, program: ReverseProgram) -> None:
        super().__init__(program)
        records = program.records
        assert isinstance(records, Records)
        memory, numbers = allocate(program.arena.nbytes), records.numbers
        self._entries = memory.view(numbers.name)
        threads = records.threads if (records.ops["split"] != SERIAL).any() else 1
        self._code = Code(
            *(records.walks, records.levels, records.ops, records.strides, records.maps),
            kernel_table(numbers.real_bytes),
            np.zeros(CONTROL_WORDS, np.int64),
            *(memory.view(np.float32), memory.view(np.float64), numbers.real_bytes, threads),
        )
        self._states = np.zeros((threads, 3, len(records.levels) + 16), np.int64)
        self._pool = Threads(threads)
        self._is_short = program.forecast.slice_seconds < SHORT_LIST_SECONDS * program.parts
        run_walks(self._code._replace(walks=records.walks[:0]), 0, self._states[0])  # compiles
        note_compiled(f"reverse-{numbers.name}")

    def close(self) -> None:
        self._pool.close()

    def _pass(self, inputs: Array, seed: Array, poll: Progress) -> tuple[Array, Array]:
        entries = self._entries
        entries[self._targets], entries[self._slopes], entries[self._seed] = inputs, 0, seed
        self._walk(poll)
        return entries[self._root], entries[self._found]

    def _walk(self, poll: Progress) -> None:
        """In a long one the calling thread only watches, since signal handlers run on it alone."""
        code, futures = self._code, []
        code.control[:] = 0
        try:
            for thread in range(self._is_short, code.threads):
                futures.append(self._pool.submit(run_walks, code, thread, self._states[thread]))
            if self._is_short:
                run_walks(code, 0, self._states[0])
            while futures and wait(futures, POLL_SECONDS).not_done:
                poll(int(code.control[DONE]) / self.program.records.macs)
        except BaseException:
            code.control[STOP] = 1
            wait(futures)
            raise
