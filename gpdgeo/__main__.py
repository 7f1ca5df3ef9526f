"""``python -m gpdgeo`` is the command line."""

from gpdgeo.tools.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
