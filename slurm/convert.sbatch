#!/bin/bash
#SBATCH --job-name=snl-convert
#SBATCH --time=01:00:00
#
# Text or any other input to a graph file.
#
#     sbatch --ntasks=16 slurm/convert.sbatch edges.txt graph.h5 [more flags of snl-mpi convert]
set -euo pipefail
source "${SNL_SITE:-slurm/site.sh}"
snl "$(all_ranks)" convert "$@"
