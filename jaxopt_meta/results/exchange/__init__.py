"""Read and write results in the formats of other tools and papers (docs/reference/exchange.md)."""
