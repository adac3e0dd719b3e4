"""The Python interface, which `zetanet` exports and the command line is built on."""
