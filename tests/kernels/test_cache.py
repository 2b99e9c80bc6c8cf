"""The disk cache of compiled code, tried on a small package of the test's own."""

import os
import subprocess
import sys

import pytest

SOURCES = {
    "__init__.py": "",
    "part.py": "from matnc_kernels.jit import inner\n@inner\ndef part(x):\n    return x + 1\n",
    "whole.py": (
        "from matnc_kernels.jit import entry\nfrom sample.part import part\n"
        "@entry\ndef whole(x):\n    return 2 * part(x)\n"
    ),
}
REPORT = "from sample.whole import whole; print(whole(1), len(whole.stats.cache_misses))"


@pytest.fixture
def start(tmp_path):
    (tmp_path / "sample").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "sample" / name).write_text(text)

    def start(**variables):
        own = {"MATNC_CACHE": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.Popen(
            [sys.executable, "-c", REPORT],
            cwd=tmp_path,
            env=os.environ | own | variables,
            stdout=subprocess.PIPE,
            text=True,
        )

    return start


def outcome(process):
    """The value, and whether it had to be compiled."""
    value, misses = process.communicate()[0].split()
    return int(value), misses != "0"


def test_ranks_that_start_together_fill_one_cache_outside_the_package(start, tmp_path):
    assert {outcome(process)[0] for process in [start() for _ in range(4)]} == {4}
    assert outcome(start()) == (4, False)
    assert sorted(os.listdir(tmp_path / "sample")) == sorted(SOURCES)


def test_another_cpu_and_an_edit_to_a_callee_each_get_their_own(start, tmp_path):
    assert outcome(start()) == (4, True)
    assert outcome(start(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")) == (4, True)
    assert outcome(start()) == (4, False)
    (tmp_path / "sample" / "part.py").write_text(SOURCES["part.py"].replace("x + 1", "x + 2"))
    assert outcome(start()) == (6, True)


def test_it_runs_where_the_usual_folders_cannot_be_written(start, tmp_path):
    blocked = str(tmp_path / "sample" / "part.py" / "below a file")
    variables = {"MATNC_CACHE": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": str(tmp_path)}
    assert outcome(start(**variables)) == (4, True)
    assert outcome(start(**variables)) == (4, False)
