"""``python -m jai_tm1405_driver`` is the ``tm1405`` command."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
