"""Functions of arrays: fast math, random numbers, ranking, indexing and precision."""
