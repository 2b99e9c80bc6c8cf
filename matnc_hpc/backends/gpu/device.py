"""What the engine asks of CUDA. Under Triton's interpreter the host's memory stands in."""

import contextlib
import functools
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import torch
import triton

from matnc_hpc.cluster.communicator import Poll, arrives
from matnc_hpc.errors import CardError

POLL_SECONDS = 0.1
# The card's queue holds about twice so much work: it never runs dry, and a stop is soon heeded.
QUEUED_SECONDS = 0.02


class Mark:
    """A place in the card's queue of work. `Test` is as MPI's."""

    def __init__(self, event: Any = None) -> None:
        self.event = event

    def Test(self) -> bool:
        return self.event is None or bool(self.event.query())

    def wait(self, poll: Poll | None = None) -> None:
        request: Any = self
        arrives(request, poll=poll)


class Device:
    """The interpreter's, on which all work is done at once."""

    place = torch.device("cpu")
    is_card = False

    def selected(self) -> contextlib.AbstractContextManager[object]:
        """All work on it has to be within this block."""
        return contextlib.nullcontext()

    def mark(self) -> Mark:
        return Mark()

    def aside(self, after: Mark) -> contextlib.AbstractContextManager[int]:
        """Within this block work goes to a second queue, behind only the mark. Gives its handle."""
        return contextlib.nullcontext(0)

    def host_bytes(self, nbytes: int) -> torch.Tensor:
        return torch.empty(nbytes, dtype=torch.uint8, pin_memory=self.is_card)

    def give_back(self) -> None:
        """The memory of tensors that are gone."""

    @property
    def identity(self) -> str:
        return "interpreter"


class Cuda(Device):
    is_card = True

    def __init__(self, number: int) -> None:
        self.place, self._number = torch.device("cuda", number), number

    @contextlib.contextmanager
    def selected(self) -> Iterator[None]:
        try:
            with torch.cuda.device(self._number):
                yield
        except torch.OutOfMemoryError as error:
            cause = "is full, as when another program has taken some of it; lower --gpu-memory"
            raise CardError(f"GPU {self._number} {cause}") from error
        except RuntimeError as error:
            if "CUDA" not in str(error):
                raise
            raise CardError(f"GPU {self._number} failed: {str(error).splitlines()[0]}") from error

    def mark(self) -> Mark:
        event = torch.cuda.Event()
        event.record()
        return Mark(event)

    @functools.cached_property
    def _second_queue(self) -> Any:
        return torch.cuda.Stream(self._number, priority=-1)

    @contextlib.contextmanager
    def aside(self, after: Mark) -> Iterator[int]:
        self._second_queue.wait_event(after.event)
        with torch.cuda.stream(self._second_queue):
            yield self._second_queue.cuda_stream

    def give_back(self) -> None:
        torch.cuda.empty_cache()

    @property
    def identity(self) -> str:
        return str(torch.cuda.get_device_properties(self._number).uuid)


class Pace:
    """Keeps the host a little ahead of the card."""

    def __init__(self, device: Device) -> None:
        self.seconds = 0.0  # of all the work that has been started, as predicted
        self._device, self._marks = device, deque[Mark]()
        self._marked, self._polled = 0.0, time.monotonic()

    def keep(self, seconds: float, poll: Poll) -> None:
        """After so much more work has been started."""
        self.seconds += seconds
        if self.seconds - self._marked > QUEUED_SECONDS:
            self._marked = self.seconds
            self._marks.append(self._device.mark())
            while len(self._marks) > 2:
                self._marks.popleft().wait(lambda: self.poll_if_due(poll))
        self.poll_if_due(poll)

    def poll_if_due(self, poll: Poll) -> None:
        if (now := time.monotonic()) - self._polled >= POLL_SECONDS:
            self._polled = now
            poll()


@functools.cache
def device_of(number: int) -> Device:
    return Device() if triton.knobs.runtime.interpret else Cuda(number)
