"""Finding a card for each MPI rank, or saying in one line why there is none."""

import subprocess
import warnings
from typing import Any, NamedTuple

from matnc_hpc.backends.gpu.machine import DRIVER_BYTES, Card
from matnc_hpc.cluster import Communicator
from matnc_hpc.errors import InputError
from matnc_hpc.units import format_bytes

LEAST_CAPABILITY = 8, 0  # Ampere, the first with TF32
LEAST_ARENA_BYTES = 1 << 28
INTERPRETED_BYTES = 4 << 30  # of the host's, that stand in for a card's memory


class _Found(NamedTuple):
    number: int
    identity: str
    shared_bytes: int


def open_card(world: Communicator, memory: int | None) -> Card:
    """By local rank. Ranks on one card share what is free on it, and all get the least share."""
    local = world.on_this_node(world.rank).index(world.rank)
    found = world.together(lambda: _find(local))
    sharers = world.on_this_node(found.identity).count(found.identity)
    free = world.together(lambda: _share(found, sharers))
    share = int(-world.largest(-min(free, memory or free)))
    return Card(share, found.shared_bytes, found.number, int(world.largest(sharers)))


def _find(local_rank: int) -> _Found:
    try:
        import torch
        import triton
    except ImportError as error:
        raise InputError(f"there is no {error.name}; pip install 'matnc-hpc[gpu]'") from None
    from matnc_hpc.backends.gpu.device import device_of

    if triton.knobs.runtime.interpret:
        return _Found(0, device_of(0).identity, Card(0).shared_bytes)
    number = local_rank % _count_cards(torch)
    with device_of(number).selected():
        card = torch.cuda.get_device_properties(number)
        if (card.major, card.minor) < LEAST_CAPABILITY:
            raise InputError(
                f"the {card.name} has compute capability {card.major}.{card.minor}; use an A100 or "
                "a later card, which have 8.0 or more"
            )
        torch.cuda.mem_get_info(number)  # CUDA takes its own memory now, before any rank counts
        try:
            limits = triton.runtime.driver.active.utils.get_device_properties(number)
        except (OSError, RuntimeError, subprocess.CalledProcessError):
            raise InputError(
                "Triton cannot build the C module that starts its kernels; install gcc and "
                "Python's headers (python3-dev), or name a compiler in CC"
            ) from None
        except AssertionError:
            raise InputError("Triton finds no libcuda.so.1; add it to LD_LIBRARY_PATH") from None
    return _Found(number, device_of(number).identity, limits["max_shared_mem"])


def _count_cards(torch: Any) -> int:
    if not torch.version.cuda:
        raise InputError(
            f"torch {torch.__version__} was built without CUDA; install one that has it"
        )
    with warnings.catch_warnings(record=True, action="always") as caught:
        count = torch.cuda.device_count() if torch.cuda.is_available() else 0
    if not count:
        detail = f" ({str(caught[0].message).splitlines()[0]})" if caught else ""
        raise InputError(
            f"no NVIDIA driver with a card was found{detail}; see what nvidia-smi says"
        )
    return int(count)


def _share(found: _Found, sharers: int) -> int:
    """What this process holds on the card already will give way."""
    import torch

    from matnc_hpc.backends.gpu.device import device_of
    from matnc_hpc.backends.gpu.lease import leased_bytes

    if not (device := device_of(found.number)).is_card:
        return INTERPRETED_BYTES
    with device.selected():
        device.give_back()
        free, total = torch.cuda.mem_get_info(found.number)
    if (share := free // sharers + leased_bytes(device)) < DRIVER_BYTES + LEAST_ARENA_BYTES:
        raise InputError(
            f"card {found.number} is full, with {format_bytes(free)} of {format_bytes(total)} free"
            f"{f' for {sharers} MPI ranks' * (sharers > 1)}; end other work on it"
        )
    return int(share)
