"""OAuth 2.0 and OpenID Connect, on the routes and with the claims that Keycloak's clients expect."""
