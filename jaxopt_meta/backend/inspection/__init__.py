"""Reading a user's plain Python, which JAX cannot trace."""
