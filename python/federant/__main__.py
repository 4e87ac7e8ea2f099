"""`python -m federant` is the `federant` command."""

import sys

from federant._launcher import main

if __name__ == "__main__":
    sys.exit(main())
