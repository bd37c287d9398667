"""Running the server: metrics, logs, clearing up, backup and restore."""
