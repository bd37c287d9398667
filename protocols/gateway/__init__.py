"""Forward authentication for reverse proxies, and the inception of identities."""
