"""Compiled programs, kept between processes."""
