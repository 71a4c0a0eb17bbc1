"""`python -m npivsim` is the `npivsim` command."""

from npivsim.cli import main

if __name__ == "__main__":
    main(prog_name="npivsim")
