"""What the notebooks share: the choice of sizes and of figures."""

import os

from matplotlib import pyplot as plt

plt.rcParams.update({"figure.dpi": 80, "figure.constrained_layout.use": True})


def size(full, small):
    """`full`, or `small` if the environment has DDR_NOTEBOOKS=small."""
    return small if os.environ.get("DDR_NOTEBOOKS") == "small" else full
