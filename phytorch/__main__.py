"""`python -m phytorch` is the `phytorch` command."""

from phytorch.run.cli import main

if __name__ == "__main__":
    main()
