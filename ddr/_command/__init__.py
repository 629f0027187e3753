"""The `ddr` command. A case gives the data, a driver solves it with one scheme and measures the result."""
