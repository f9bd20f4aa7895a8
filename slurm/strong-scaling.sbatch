#!/bin/bash
#SBATCH --job-name=snl-strong
#SBATCH --time=04:00:00
#
# One graph on 1, 2, 4, ... ranks, then the report. SNL_MIN_RANKS sets the first count.
#
#     sbatch --ntasks=64 slurm/strong-scaling.sbatch graph.h5 FOLDER [more flags of snl-mpi run]
set -euo pipefail
source "${SNL_SITE:-slurm/site.sh}"
graph=${1:?give the graph file} folder=${2:?give a folder for the results}
shift 2
mkdir -p "$folder"

results=()
for ranks in $(rank_counts); do
    results+=("$folder/strong-$ranks.h5")
    snl "$ranks" run "$graph" -o "${results[-1]}" "$@"
done
"$SNL_PYTHON" -m snl_mpi scaling "${results[@]}" --plot "$folder/strong.png" |
    tee "$folder/strong.md"
