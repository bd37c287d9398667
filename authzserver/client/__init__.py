"""Enforces AuthZEN decisions in a Python application. It needs none of the server's settings or models."""

from authzserver.client.authzen import Answer, Client, Entity, Obligation

__all__ = ["Answer", "Client", "Entity", "Obligation"]
