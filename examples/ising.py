"""The probabilities of 100,000 boundary configurations of an Ising spin glass.

    python examples/ising.py [--size 12] [--configurations 100000]

Spins of +1 or -1 sit on a square grid, with energy -sum(J s s') over neighbours and Gaussian J.
Each bond is a 2 x 2 matrix of Boltzmann weights, and each spin an index that its bonds share.
Summing the inner spins gives a boundary configuration's weight; summing all of them gives Z.
"""

import argparse
import itertools

import numpy as np

import matnc_hpc

BETA = 1.0  # the inverse temperature


def random_couplings(size, seed=0):
    """J for each bond, which is a pair of (row, column) sites."""
    sites = list(itertools.product(range(size), repeat=2))
    bonds = [((r, c), (r, c + 1)) for r, c in sites if c + 1 < size]
    bonds += [((r, c), (r + 1, c)) for r, c in sites if r + 1 < size]
    return dict(zip(bonds, np.random.default_rng(seed).normal(size=len(bonds)), strict=True))


def boundary_of(size):
    sites = itertools.product(range(size), repeat=2)
    return [site for site in sites if 0 in site or size - 1 in site]


def bond_weights(couplings):
    """An index's value 0 is spin +1, and 1 is spin -1."""
    return [np.exp(BETA * j * np.outer([1, -1], [1, -1])) for j in couplings.values()]


def boundary_probabilities(couplings, boundary, configurations):
    bonds, arrays = list(couplings), bond_weights(couplings)
    weights = matnc_hpc.contract_many(bonds, arrays, boundary, configurations)
    (total,) = matnc_hpc.contract_many(bonds, arrays, [], [[]])  # one row, with no index chosen
    return weights / total


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=12, help="spins along each side")
    parser.add_argument("--configurations", type=int, default=100_000)
    args = parser.parse_args()
    boundary = boundary_of(args.size)
    configurations = np.random.default_rng(1).integers(2, size=(args.configurations, len(boundary)))
    probabilities = boundary_probabilities(random_couplings(args.size), boundary, configurations)
    print(f"The likeliest of {len(configurations):,} settings of {len(boundary)} boundary spins:")
    for row in np.argsort(-probabilities)[:5]:
        print("".join("+-"[bit] for bit in configurations[row]), f"{probabilities[row]:.6e}")


if __name__ == "__main__":
    main()
