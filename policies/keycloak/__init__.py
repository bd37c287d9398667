"""Keycloak's policies and permissions in the core, and the import of its realm exports."""
