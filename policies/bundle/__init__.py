"""Bundles: the files that describe one realm."""
