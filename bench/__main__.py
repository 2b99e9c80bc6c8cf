"""Every benchmark: `python bench NAME [--help]`. See docs/performance.md before you run one."""

import importlib
import sys

BENCHMARKS = {
    "jobs": {
        "speed": "whole jobs beside qsim, cotengra and cgemm",
        "experiment": "50 circuits from files to XEB",
        "sweeps": "many angles of one circuit, beside qsim",
        "observables": "expectation values beside quimb",
        "gradients": "gradients beside Lightning, TensorCircuit-NG and quimb",
        "sampling": "exact samples beside quimb, qsim and Aer",
        "noise": "noisy circuits beside Aer and qsim",
        "narrow": "deep, narrow circuits beside Aer; time against width and depth",
        "ising": "contract_many beside cotengra",
        "reading": "files of bitstrings",
        "growth": "time and memory against the number of bitstrings",
    },
    "planner": {
        "plans": "the cost of plans",
        "rivals": "plans beside those of cotengra and omeco",
        "devices": "what the circuits of today's experiments cost",
        "paper": "the paper's tables beside ours",
    },
    "engine": {
        "kernels": "single steps beside cgemm",
        "threads": "each parallel mode",
        "ablation": "what reuse and fusion gain",
        "precision": "complex64 and complex32 beside complex128",
        "half": "what complex32 loses and gains",
        "prices": "predicted times beside real ones",
    },
    "cards": {
        "gpu": "the GPU's engine, checked and timed on a card",
        "projection": "what the kept plans for H100s would take; it needs no card",
    },
    "cluster": {
        "teams": "what teams gain, measured and projected",
        "scaling": "MPI ranks and checkpoints",
        "estimate": "the error of matnc estimate",
    },
}


def main():
    for folder, names in BENCHMARKS.items():
        if len(sys.argv) > 1 and sys.argv[1] in names:
            name = sys.argv[1]
            sys.argv[:2] = [f"bench {name}"]
            return importlib.import_module(f"{folder}.{name}").main()
    lines = [f"  {name:<12}{what}" for names in BENCHMARKS.values() for name, what in names.items()]
    print(__doc__, "", *lines, sep="\n")
    sys.exit(0 if sys.argv[1:] in ([], ["-h"], ["--help"]) else 2)


if __name__ == "__main__":
    main()
