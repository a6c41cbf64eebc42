"""Cython bindings to the C core."""
