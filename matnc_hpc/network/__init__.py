"""The tensor network of a circuit, simplified."""

from matnc_hpc.network.build import build_network
from matnc_hpc.network.network import Network

__all__ = ["Network", "build_network"]
