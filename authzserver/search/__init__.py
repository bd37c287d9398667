"""Searches of the directory: a plan, the candidates that the index finds for it, and their confirmation."""
