"""Run the command line with `python -m scbridge`."""

from scbridge.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
