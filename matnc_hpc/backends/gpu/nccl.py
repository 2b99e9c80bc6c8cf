"""The few calls of NCCL that a team needs. torch brings the library, but offers its messages only
behind a launcher and a store of its own."""

import ctypes
from collections.abc import Iterable, Sequence
from ctypes import byref, c_int, c_size_t, c_void_p
from typing import Any

from matnc_hpc.errors import CardError

LIBRARY = "libnccl.so.2"
BYTES = 1  # ncclUint8


class NcclError(CardError):
    pass


class _Token(ctypes.Structure):
    _fields_ = [("internal", ctypes.c_ubyte * 128)]


class Nccl:
    def __init__(self) -> None:
        try:
            self._library = ctypes.CDLL(LIBRARY)
        except OSError as error:
            raise NcclError(str(error)) from None
        self._library.ncclGetErrorString.restype = ctypes.c_char_p
        self._team = c_void_p()

    def _call(self, name: str, *arguments: Any) -> None:
        self._raise_for(getattr(self._library, name)(*arguments))

    def _raise_for(self, status: int) -> None:
        if status:
            raise NcclError(f"NCCL failed: {self._library.ncclGetErrorString(status).decode()}")

    def new_token(self) -> bytes:
        self._call("ncclGetUniqueId", byref(token := _Token()))
        return bytes(token)

    def join(self, token: bytes, member: int, size: int) -> None:
        """All members call this, each with its card selected."""
        self._call(
            "ncclCommInitRank", byref(self._team), size, _Token.from_buffer_copy(token), member
        )

    def swap(self, partner: int, pairs: Iterable[Sequence[tuple[int, int]]], queue: int) -> None:
        """Queue the sending of each pair's first block and the receiving of its second."""
        self._call("ncclGroupStart")
        for pair in pairs:
            for name, (address, nbytes) in zip(("ncclSend", "ncclRecv"), pair, strict=True):
                if nbytes:
                    block = c_void_p(address), c_size_t(nbytes), BYTES
                    self._call(name, *block, partner, self._team, c_void_p(queue))
        self._call("ncclGroupEnd")

    def check(self) -> None:
        self._call("ncclCommGetAsyncError", self._team, byref(status := c_int()))
        self._raise_for(status.value)

    def abort(self) -> None:
        """It needs no other member, and ends what is under way."""
        if self._team:
            self._library.ncclCommAbort(self._team)
            self._team = c_void_p()
