"""Batch the function of one run over many runs. Each run of the batch is called a lane."""
