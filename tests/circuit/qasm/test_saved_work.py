"""Plans, parts and checkpoints that version 0.1.0 wrote must still match their circuit's file."""

import json
from pathlib import Path

import pytest

from matnc_hpc.network.recipe import read_forms
from tests.circuit.helpers import read

# Programs, with the digest and the recipe that version 0.1.0 gave each.
SAVED = json.loads(Path(__file__).with_name("version1.json").read_text())


@pytest.mark.parametrize("name", SAVED)
def test_digests_and_recipes_still_match(name, tmp_path):
    saved = SAVED[name]
    circuit = read("\n".join(saved["lines"]), tmp_path)
    assert circuit.digest() == saved["digest"]
    assert len(read_forms(saved["recipe"], circuit)) == len(circuit.gates)
