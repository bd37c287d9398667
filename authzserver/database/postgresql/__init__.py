"""Django's PostgreSQL backend, with time limits that hold even when the server hangs."""
