"""Realms, their policy versions, apply and export, and each worker's snapshot."""
