"""python -m cgle_petsc SUBCOMMAND"""

import sys

from .cli._main import main

if __name__ == "__main__":
    sys.exit(main())
