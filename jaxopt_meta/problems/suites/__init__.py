"""The suites, which are tables of test functions, and the engineering designs."""
