"""python -m cgle_petsc.run CONFIG [--out DIR] [--threads N] [PETSc options]"""

import sys

from .cli._main import main as _main

if __name__ == "__main__":
    sys.exit(_main(["run", *sys.argv[1:]]))
