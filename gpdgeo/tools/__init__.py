"""One catalog of tools, and the command line that is built from it."""
