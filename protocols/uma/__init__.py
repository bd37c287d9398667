"""UMA 2.0, as Keycloak speaks it and as the standard has it."""
