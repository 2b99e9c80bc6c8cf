"""An OpenQASM program with its loops and subroutines unrolled, and its inputs still open."""

from dataclasses import dataclass, field, replace

from matnc_hpc.circuit.builder import CircuitBuilder
from matnc_hpc.circuit.circuit import Circuit
from matnc_hpc.circuit.compose import Measurement, Reset, add_steps
from matnc_hpc.circuit.qasm.lowering import Lowering
from matnc_hpc.circuit.qasm.operations import Call
from matnc_hpc.errors import InputError, located

TOO_DEEP = "expressions, blocks or calls are nested too deep: split them up"

Instruction = Call | Measurement | Reset


@dataclass(frozen=True, eq=False)
class Program:
    source: str
    num_qubits: int
    registers: dict[str, tuple[int, ...]]  # the classical bits of each
    inputs: tuple[str, ...]  # in the order declared
    instructions: tuple[tuple[int, Instruction], ...] = field(repr=False)  # each with its line

    def circuit(self) -> Circuit:
        """Its parameters are the inputs."""
        with located(self.source):
            builder = CircuitBuilder(self.num_qubits, sum(map(len, self.registers.values())))
        lowering = Lowering()
        for line, instruction in self.instructions:
            try:
                if isinstance(instruction, Call):
                    add_steps(builder, lowering.gates(*instruction))
                else:
                    add_steps(builder, [instruction])
            except InputError as error:
                raise InputError(f"{self.source}, line {line}: {error}") from None
            except RecursionError:
                raise InputError(f"{self.source}, line {line}: {TOO_DEEP}") from None
        return replace(builder.finish("qasm", self.inputs), registers=self.registers)
