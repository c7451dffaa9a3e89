"""The formulas of the test functions.

Points have the coordinates on the first axis: one point is [dim], and a batch is [dim, batch].
A function returns one value for each point: [] or [batch].

Stored results identify a built-in function by its name. Do not rename one.
"""
