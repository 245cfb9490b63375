"""`python -m spicemm` is the `spicemm` command."""

from spicemm.cli import main

if __name__ == "__main__":
    main()
