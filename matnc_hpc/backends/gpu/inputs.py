"""A network's tensors as the bytes that the arena holds of them."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends.gpu.program import Program
from matnc_hpc.backends.placement import spread
from matnc_hpc.network import Network
from matnc_kernels.gpu import records


class Inputs:
    """Each has a copy for each setting of its sliced indices, so a slice only picks rows."""

    def __init__(self, program: Program) -> None:
        self._program, buffers = program, program.schedule.inputs
        self.offset = min(buffer.offset for buffer in buffers.values())
        self._nbytes = sum(buffer.nbytes for buffer in buffers.values())
        self._bit_of = {index: bit for bit, index in enumerate(program.plan.sliced)}
        # For each input: the bits of a slice's number that are those of its copy's.
        self._bits: dict[int, list[int]] = {}
        sources, start = [], 1  # among all entries laid end to end, after a 1
        for node in buffers:
            if node < 0:
                sources.append(np.zeros((1, 1 << -node), np.int64))
            else:
                sources.append(start + self._places(node))
                start += 1 << len(program.plan.inputs[node])
        self._sources = np.concatenate(sources, axis=None)
        self._shapes = [own.shape for own in sources]
        rows, entries = zip(*self._shapes, strict=True)
        self._lengths = np.repeat(entries, rows) * program.machine.parts
        self._floors = np.repeat([records.FLOORS.get(b.real_bytes) for b in buffers.values()], rows)

    def _places(self, node: int) -> NDArray[np.int64]:
        """(rows of all copies, entries): where each lies in the network's array."""
        program = self._program
        indices, order = program.plan.inputs[node], program.schedule.forms[node].order
        stride = {index: 1 << place for place, index in enumerate(reversed(indices))}
        sliced = [index for index in indices if index in self._bit_of]
        self._bits[node] = [self._bit_of[index] for index in sliced]
        outputs = [stride[index] for index in sorted(stride.keys() - {*sliced, *order})]
        own = program.settings[node] @ np.array(outputs, np.int64)
        rows = (spread([stride[index] for index in sliced])[:, None] + own).reshape(-1, 1)
        return np.asarray(rows + spread([stride[index] for index in order]))

    def origin(self, node: int, number: int) -> int:
        """The number that the first row of its buffer has, among the rows of this slice."""
        bits = enumerate(self._bits.get(node, ()))
        copy = sum((number >> bit & 1) << place for place, bit in bits)
        return -copy * self._program.schedule.rows.get(node, 0)

    def image(self, network: Network, zeroed: Collection[int]) -> tuple[NDArray[np.uint8], bool]:
        """With one holder of each `zeroed` index as 0. Also tells whether any real is faint."""
        machine, arrays = self._program.machine, list(network.arrays)
        for index in zeroed:
            node = next(n for n, indices in enumerate(network.inputs) if index in indices)
            arrays[node] = np.zeros_like(arrays[node])
        entries = np.concatenate([np.ones(1), *arrays], axis=None, dtype=np.complex128)
        reals = entries.real[self._sources] if machine.real else entries[self._sources].view(float)
        scales, is_faint = np.zeros((len(self._lengths), 0), np.float32), False
        if machine.is_scaled:
            scales = self._scale(reals)
        else:
            is_faint = bool(reals[np.abs(reals) < records.FAINT[machine.real_bytes(False)]].any())
        image, row, real = np.zeros(self._nbytes, np.uint8), 0, 0
        buffers = self._program.schedule.inputs.values()
        with np.errstate(over="ignore", under="ignore"):  # rows that suffer are found afterwards
            for buffer, (rows, _) in zip(buffers, self._shapes, strict=True):
                own = reals[real : (real := real + buffer.reals)].astype(f"f{buffer.real_bytes}")
                own_scales = scales[row : (row := row + rows)].ravel()
                for at, values in (buffer.offset, own), (buffer.scales_offset, own_scales):
                    image[at - self.offset :][: values.nbytes] = values.view(np.uint8)
        return image, is_faint

    def _scale(self, reals: NDArray[np.float64]) -> NDArray[np.float32]:
        """Bring each row to the top of its range, and give the scales."""
        starts = np.cumsum(self._lengths) - self._lengths
        peaks, exponents = np.frexp(np.maximum.reduceat(np.abs(reals), starts))
        exponents -= records.TOP_BITS
        scales = np.zeros((len(starts), records.FIELDS), np.float32)
        with np.errstate(under="ignore"):
            np.ldexp(reals, np.repeat(-exponents, self._lengths), out=reals)
            scales[:, records.SQUARES] = np.add.reduceat(reals**2, starts)
        scales[:, records.EXPONENT] = np.where(peaks > 0, exponents, records.NO_EXPONENT)
        scales[:, records.PEAK] = peaks * 2**records.TOP_BITS
        scales[:, records.LOST] = self._floors * (peaks > 0)
        return scales
