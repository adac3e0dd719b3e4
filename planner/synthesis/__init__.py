"""Our controllers beyond the paper, and the user's: each is a `Design`."""
