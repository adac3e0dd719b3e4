"""The files that every deployment builds its image from."""
