"""`python -m ddr` is the `ddr` command."""

import sys

from ddr._command._program import program

sys.exit(program())
