"""The run layer: the compiled loop, the loop for Python objectives, and their observers."""
