"""The management API, and the OpenAPI document of the server."""
