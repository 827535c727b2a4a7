"""`python -m gplspec` is the `gplspec` command."""

from gplspec.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
