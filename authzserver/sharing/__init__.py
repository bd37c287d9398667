"""Registered resources, and what their owners share."""
