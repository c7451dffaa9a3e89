"""Evolution strategies, which adapt a distribution and sample their points from it."""
