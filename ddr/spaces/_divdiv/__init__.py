"""The spaces of the div-div complex."""
