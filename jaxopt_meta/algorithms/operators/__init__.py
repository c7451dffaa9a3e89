"""Building blocks that algorithms share.

A program is compiled in one of two forms: for a CPU, or for an accelerator such as a GPU. Under
`algorithms/`, only the files in this folder may import `backend` or ask which form is compiled.
So the file of an algorithm holds its equations and nothing about the compiler.
"""
