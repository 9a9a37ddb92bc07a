"""`python -m mpcnav_gym` is the `mpcnav` command."""

import sys

from mpcnav_gym.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
