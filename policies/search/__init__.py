"""Search plans: what the policies ask of the half of a request that is not known."""
