"""`python -m matnc_hpc` is the matnc command, for nodes where it is not on the PATH."""

import sys

from matnc_hpc.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
