"""The protection API: what resource servers and owners register and share."""
