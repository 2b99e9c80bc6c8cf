"""Run the shell and Python blocks of the README and the docs, as a reader would type them.

    python .ci/check_docs.py [FOLDER]     # keeps the files that they write

Blocks with prompts are doctests, which `make test` runs. So does it run the Slurm scripts.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
RUN_ELSEWHERE = re.compile(r"^(make|pip|sbatch) (.*\\\n)*.*", re.MULTILINE)
# These pages go on from the files of the one before. Any other starts in an empty folder.
STORY = [ROOT / "docs" / name for name in ("tutorial.md", "cluster.md", "files.md")]
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])


def run_page(page, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if code.startswith(">>>"):
            continue
        line = [sys.executable, "-c", code]
        if language == "sh":
            line = ["sh", "-exc", RUN_ELSEWHERE.sub("", code)]
        if subprocess.run(line, cwd=folder, env=os.environ | {"PATH": PATH}).returncode:
            sys.exit(f"{page.relative_to(ROOT)}: this block failed:\n{code}")


def main():
    others = sorted({ROOT / "README.md", *ROOT.glob("docs/*.md")}.difference(STORY))
    with tempfile.TemporaryDirectory() as scratch:
        top = Path(sys.argv[1] if sys.argv[1:] else scratch)
        for page in STORY + others:
            run_page(page, top / ("story" if page in STORY else page.stem))


if __name__ == "__main__":
    main()
