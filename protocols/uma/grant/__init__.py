"""Turns a ticket, or a list of permissions, into an RPT."""
