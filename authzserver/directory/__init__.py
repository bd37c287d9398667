"""Users, groups, roles, clients and entities."""
