"""Two things that Qiskit's exporters write and the grammar has no place for. Lines are kept."""

import re

_PARAMETER = r"(?:param|_gate_p_)[0-9]+"
_DEFINITION = re.compile(rf"\bgate (\w+)\(((?:{_PARAMETER},? ?)+)\)[^;{{}}]*\{{([^{{}}]*)\}}")
_CALL = re.compile(r"(?<!gate )\b(\w+)\([^;{}@\n]*\)(?= [^();{}\n]+;)")
_PHASE_DEFINITION = re.compile(r"\bgate global_phase\w*\(\w+\) \{[^{}]*\}")
_PHASE_CALL = re.compile(r"\bglobal_phase\w*(?=\([^;]*\) ?;)")


def as_valid_text(text: str) -> str:
    return _with_gphase(_without_idle_arguments(text))


def _without_idle_arguments(text: str) -> str:
    """A gate whose body has its values put in is still called with them, numbers or not.

    >>> _without_idle_arguments("gate pauli(param0) a,b { y a; x b; } pauli(XY) q,r;")
    'gate pauli(param0) a,b { y a; x b; } pauli(0) q,r;'
    """
    zeros = {
        name: re.sub(_PARAMETER, "0", parameters)
        for name, parameters, body in _DEFINITION.findall(text)
        if not re.search(_PARAMETER, body)
    }

    def with_zeros(call: re.Match[str]) -> str:
        return f"{call[1]}({zeros[call[1]]})" if call[1] in zeros else call[0]

    return _CALL.sub(with_zeros, text) if zeros else text


def _with_gphase(text: str) -> str:
    """GlobalPhaseGate is defined as a gate on no qubits."""
    text, found = _PHASE_DEFINITION.subn(lambda match: "\n" * match[0].count("\n"), text)
    return _PHASE_CALL.sub("gphase", text) if found else text
