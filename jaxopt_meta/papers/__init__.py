"""The experiments of the five papers, their printed figures, and the comparison with our runs."""
