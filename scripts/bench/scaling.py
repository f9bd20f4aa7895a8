"""The same as `snl-mpi scaling RESULT.h5... [--plot FILE] [--model]`."""

import sys

from snl_mpi.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["scaling", *sys.argv[1:]]))
