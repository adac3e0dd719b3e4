"""`python -m zetanet`."""

from .cli.main import main  # pyright: ignore[reportMissingImports]

if __name__ == "__main__":
    main()
