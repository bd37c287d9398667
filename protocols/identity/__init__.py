"""The /identity/ routes: credentials, roles and bans, for users and for those who manage them."""
