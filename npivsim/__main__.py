"""`python -m npivsim` is the `npivsim` command."""

from npivsim.cli import main

if __name__ == "__main__":
    try:
        main(prog_name="npivsim")
    finally:
        # Once Ctrl-C has passed through an `exec`, as in making a dataclass, `python -m` takes it
        # for unhandled and ends by that signal and not with 130. Another `exec` clears the mark.
        exec("")
