"""A communicator of real MPI ranks. Importing this module loads the MPI library."""

import ctypes
import os
import pickle
import sys
import time
import traceback
from typing import Any, NoReturn, TypeVar

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5
from numpy.typing import NDArray

from matnc_hpc.cluster.communicator import MEETING_SECONDS, Communicator, Poll, arrives

T = TypeVar("T")

# MPI counts in 32 bits, and a reduction takes scratch space as large as its message.
PIECE_BYTES = 1 << 23
STOP_TAG = 75
LAST_WORDS_SECONDS = 0.5  # for the launcher to pass a message on before an abort cuts it off


class MpiCommunicator(Communicator):
    def __init__(self, comm: Any, side: Any = None) -> None:
        """`side` is a duplicate of `comm` for `all_meet`, since `comm` may be in mid-operation."""
        self._comm, self._side = comm, side
        self.rank, self.size = comm.rank, comm.size
        # In a binary tree, so that a stop reaches any number of ranks in few steps and messages.
        nearby = ((self.rank - 1) // 2, 2 * self.rank + 1, 2 * self.rank + 2)
        self._neighbours = [rank for rank in nearby if 0 <= rank < self.size]
        self._stops_sent: list[Any] = []

    def split(self, size: int) -> Communicator:
        if size == 1:
            return Communicator()
        return MpiCommunicator(self._comm.Split(self.rank // size, self.rank))

    def close(self) -> None:
        self._comm.Free()

    def broadcast(self, value: T) -> T:
        # Arrays travel beside the pickle, so that neither end copies them, and may be of any size.
        shared: T = pkl5.Intracomm(self._comm).bcast(value)
        return value if self.rank == 0 else shared

    def allgather(self, value: T) -> list[T]:
        arrives(self._comm.Ibarrier())
        return self._comm.allgather(value)

    def on_this_node(self, value: T) -> list[T]:
        node = self._comm.Split_type(MPI.COMM_TYPE_SHARED)
        try:
            return node.allgather(value)
        finally:
            node.Free()

    def largest(self, value: float, poll: Poll | None = None) -> float:
        # Kept, since MPI may still write to it after an exception has ended the wait.
        self._cell = cell = np.array([value], np.float64)
        arrives(self._comm.Iallreduce(MPI.IN_PLACE, cell, MPI.MAX), poll=poll)
        return float(cell[0])

    def reduce(self, array: NDArray[np.complex128]) -> None:
        # Real numbers, because every MPI library can sum those.
        flat = array.reshape(-1).view(np.float64)
        step = PIECE_BYTES // flat.itemsize
        for start in range(0, len(flat), step):
            piece = flat[start : start + step]
            self._comm.Reduce(piece if self.rank else MPI.IN_PLACE, None if self.rank else piece)

    def send(self, array: NDArray[Any], rank: int, tag: int) -> MPI.Request:
        return self._comm.Isend([array, MPI.BYTE], rank, tag)

    def receive(self, array: NDArray[Any], rank: int, tag: int) -> MPI.Request:
        return self._comm.Irecv([array, MPI.BYTE], rank, tag)

    def reads_cards(self) -> bool:
        # Open MPI and MPICH answer alike. Cray's has no such call, and goes by this variable.
        query = getattr(ctypes.CDLL(MPI.__file__), "MPIX_Query_cuda_support", None)
        return bool(query()) if query else os.environ.get("MPICH_GPU_SUPPORT_ENABLED") == "1"

    def spread_stop(self) -> None:
        if not self._stops_sent:
            self._stops_sent = [self._comm.Isend(b"", rank, STOP_TAG) for rank in self._neighbours]

    def heard_stop(self) -> bool:
        return self._comm.Iprobe(tag=STOP_TAG)

    def settle_stop(self) -> None:
        self.spread_stop()
        for rank in self._neighbours:
            self._comm.Recv(bytearray(), rank, STOP_TAG)
        MPI.Request.Waitall(self._stops_sent)
        self._stops_sent = []

    def all_meet(self) -> bool:
        if self._side is not None and not arrives(self._side.Ibarrier(), MEETING_SECONDS):
            self._side = None  # those who missed this meeting will miss the next
        return self._side is not None

    def abort(self, status: int) -> NoReturn:
        sys.stderr.flush()
        time.sleep(LAST_WORDS_SECONDS)
        self._comm.Abort(status)
        super().abort(status)

    def raise_first(self, failure: BaseException | None) -> None:
        first = self.size - int(self.largest(self.size - self.rank if failure else 0))
        if first < self.size:
            own = failure if self.rank == first else None
            shared = self._comm.bcast(own and _portable(own, first), first)
            raise own or shared


def _portable(error: BaseException, rank: int) -> BaseException:
    """The exception, or its message where it cannot be rebuilt on another rank."""
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    trace = "".join(traceback.format_tb(error.__traceback__))
    copy.add_note(f"raised on MPI rank {rank}:\n{trace}")
    return copy
