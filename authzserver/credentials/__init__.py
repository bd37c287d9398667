"""Passwords, keys and tokens: the ways in which a caller proves who it is."""
