"""One driver for each scheme: it hands a case to the scheme, and measures the result."""
