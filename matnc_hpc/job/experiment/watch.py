"""What the user hears of many jobs: one progress, and no message fifty times."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import replace

from matnc_hpc.cluster import Communicator, Stopped
from matnc_hpc.cluster.signals import ELSEWHERE
from matnc_hpc.job.context import Context
from matnc_hpc.observer import Observer
from matnc_hpc.units import counted

SHOWN_NOTES = 3


class Watch(Observer):
    """The observer of each job in turn. Notes wait for `pass_on_notes`; warnings do not."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, self._outer = context, context.observer
        self._notes: list[str] = []
        self._heard: set[str] = set()
        self._label, self._talks = "", False
        self._alone = self._planning = False
        self._start = self._stop = self._done = 0.0
        self.planning_seconds = 0.0  # of the present job

    def alone(self) -> Context:
        """For jobs that this rank runs by itself, within `work_together`."""
        self._alone = True
        return replace(self._context, world=Communicator(), observer=self)

    def together(self) -> Context:
        self._alone = False
        return replace(self._context, observer=self)

    def begin(self, label: str, start: float, stop: float, talks: bool = False) -> None:
        """The next job takes the progress from `start` to `stop`. Only a long one `talks`."""
        self._label, self._talks, self.planning_seconds = label, talks, 0.0
        self._start = self._done = start
        self._stop = stop
        self._outer.progress(min(1.0, start))

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        self._planning, began = name == "planning", time.monotonic()
        try:
            yield
        finally:
            self.planning_seconds += self._planning * (time.monotonic() - began)
            self._planning = False
        self._check_stop()  # the plan of a search that was cut short must not be run

    def progress(self, done: float) -> None:
        if not self._planning:
            self._done = max(self._done, self._start + done * (self._stop - self._start))
            self._check_stop()
        self._outer.progress(min(1.0, self._done))

    def has_had_enough(self) -> bool:
        context = self._context
        return context.alarm.reason is not None or (self._alone and context.world.heard_stop())

    def say(self, message: str) -> None:
        if self._talks:
            self._outer.say(f"{self._label}: {message}")

    def hint(self, message: str, serious: bool = False) -> None:
        if message not in self._heard:
            self._heard.add(message)
            self._outer.hint(message, serious)

    def note(self, message: str) -> None:
        if message not in self._heard:
            self._heard.add(message)
            self._notes.append(message)

    def warn(self, message: str) -> None:
        self._outer.warn(f"{self._label}: {message}")

    def pass_on_notes(self) -> None:
        """All ranks call this."""
        world = self._context.world
        notes = list(dict.fromkeys(note for each in world.allgather(self._notes) for note in each))
        self._heard.update(notes)
        self._notes = []
        if len(notes) > SHOWN_NOTES + 1:
            rest = counted(len(notes) - SHOWN_NOTES, "more note")
            notes[SHOWN_NOTES:] = [f"{rest} on other files; run a job by itself to see its own"]
        for note in notes if world.rank == 0 else ():
            self._outer.note(note)

    def _check_stop(self) -> None:
        """Ranks that work together stop together, elsewhere."""
        if self._alone and self.has_had_enough():
            raise Stopped(self._context.alarm.reason or ELSEWHERE)
