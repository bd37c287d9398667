"""Conditions and computed values, written in CEL."""
