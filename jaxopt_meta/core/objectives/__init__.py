"""A problem's functions, as a compiled program or Python calls them."""
