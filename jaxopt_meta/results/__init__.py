"""The Results class, the stored format, merging, and the formats of other tools."""
