"""XACML 3.0 over HTTP: its JSON, Multiple Decision and REST profiles, and PingAuthorize's dialect."""
