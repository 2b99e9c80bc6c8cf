"""What the kernels need to know about the CPU that they are compiled for."""

import functools
import os
import platform
from pathlib import Path
from typing import NamedTuple

USUAL_L2_BYTES = 1 << 20  # taken where the system does not tell


class Vectors(NamedTuple):
    """The vector registers: how wide, and how many."""

    nbytes: int
    registers: int


@functools.cache
def target_features() -> str:
    """The CPU's name and LLVM features, as Numba will compile for them."""
    from llvmlite import binding

    name = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if name == "generic" else binding.get_host_cpu_features().flatten()
    return f"{name or binding.get_host_cpu_name()},{features}"


def is_x86() -> bool:
    return platform.machine().lower() in ("x86_64", "amd64")


@functools.cache
def vectors() -> Vectors:
    features = target_features().split(",")
    if "+avx512f" in features:
        return Vectors(64, 32)
    if "+avx" in features or "+avx2" in features:
        return Vectors(32, 16)
    return Vectors(16, 16 if is_x86() else 32)


def has_spare_adders() -> bool:
    """Whether vector additions run beside the multiply-adds, on units of their own."""
    return target_features().startswith("znver")


def is_virtual() -> bool:
    try:
        return " hypervisor" in Path("/proc/cpuinfo").read_text()
    except OSError:
        return False


@functools.cache
def _cache(level: int) -> tuple[int, int] | None:
    """Its bytes, and the hardware threads that share it."""
    for cache in Path("/sys/devices/system/cpu/cpu0/cache").glob("index*"):
        try:
            if int((cache / "level").read_text()) == level:
                size = (cache / "size").read_text().strip()
                sharers = int((cache / "shared_cpu_map").read_text().replace(",", ""), 16)
                return int(size[:-1]) << {"K": 10, "M": 20}[size[-1]], max(1, sharers.bit_count())
        except (OSError, ValueError, KeyError):
            continue
    return None


def l2_bytes() -> int:
    """The share of the second-level cache that one hardware thread can count on."""
    nbytes, sharers = _cache(2) or (USUAL_L2_BYTES, 1)
    return nbytes // sharers


def last_cache() -> tuple[int, int]:
    """The bytes of one last-level cache, and the hardware threads that share it."""
    return _cache(3) or _cache(2) or (USUAL_L2_BYTES, 1)
