"""The `plica` program."""

import signal
import sys

from . import _plica


def main() -> None:
    # Python would only note Ctrl-C, and wait for the program to end.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_plica.main(["plica", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
