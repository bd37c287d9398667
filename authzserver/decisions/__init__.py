"""The one way to a decision, and the log of those that were made."""
