"""What a slice computes on any device: stems, reuse trees, and the owners of a team's rows."""

from matnc_hpc.graph.graph import Graph, Grown, Work, expected_graph, grow_graph
from matnc_hpc.graph.stems import Exchange, Stem, cut_stems, stem_of
from matnc_hpc.graph.trie import Forest, Trie, grow_forest
