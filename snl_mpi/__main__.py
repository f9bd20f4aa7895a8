"""`python -m snl_mpi` is `snl-mpi`."""

import sys

from snl_mpi.cli.main import main

sys.exit(main())
