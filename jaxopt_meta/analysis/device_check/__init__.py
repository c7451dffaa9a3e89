"""The command `jaxopt-meta check`: does a device compute the right numbers, and how fast?"""
