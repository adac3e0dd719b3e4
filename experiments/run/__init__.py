"""One run: starting it, its folder, and what is measured on its trace."""
