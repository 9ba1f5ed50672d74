"""`python -m slicerwarp`."""

from slicerwarp.cli import main

if __name__ == "__main__":
    main()
