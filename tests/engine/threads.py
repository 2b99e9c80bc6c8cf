"""A team of Python threads. A send ends only when it is received, as MPI's large ones do."""

import threading
from collections import defaultdict, deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from matnc_hpc.cluster.communicator import Communicator


class Message:
    def __init__(self, array, queue):
        self.data, self.queue, self.done = array.view(np.uint8), queue, False
        queue.append(self)

    def Test(self):
        return self.done

    def Cancel(self):
        self.queue.remove(self)
        self.done = True


class Wires:
    def __init__(self, size):
        self.size, self.values = size, [None] * size
        self.lock, self.barrier = threading.Lock(), threading.Barrier(size, timeout=30)
        self.sends, self.receives = defaultdict(deque), defaultdict(deque)

    def post(self, array, queues, key):
        with self.lock:
            message = Message(array, queues[key])
            while self.sends[key] and self.receives[key]:
                send, receive = self.sends[key].popleft(), self.receives[key].popleft()
                receive.data[: len(send.data)] = send.data
                send.done = receive.done = True
        return message


class Member(Communicator):
    def __init__(self, wires, rank):
        self.wires, self.rank, self.size = wires, rank, wires.size

    def allgather(self, value):
        self.wires.values[self.rank] = value
        self.wires.barrier.wait()
        values = list(self.wires.values)
        self.wires.barrier.wait()
        return values

    def broadcast(self, value):
        return self.allgather(value)[0]

    def anyone(self, flag, poll=None):
        return any(self.allgather(flag))

    def raise_first(self, failure):
        if first := next(filter(None, self.allgather(failure)), None):
            raise first

    def send(self, array, rank, tag):
        return self.wires.post(array, self.wires.sends, (self.rank, rank, tag))

    def receive(self, array, rank, tag):
        return self.wires.post(array, self.wires.receives, (rank, self.rank, tag))


def in_team(size, work):
    """What `work(team)` returns on each member. No message may be left over."""
    wires = Wires(size)
    with ThreadPoolExecutor(size) as pool:
        results = list(pool.map(work, [Member(wires, rank) for rank in range(size)]))
    assert not any([*wires.sends.values(), *wires.receives.values()])
    return results
