#!/bin/bash
#SBATCH --job-name=snl-weak
#SBATCH --time=04:00:00
#
# Planted partitions that grow with the ranks, then the report. SNL_MIN_RANKS sets the first count.
#
#     sbatch --ntasks=64 slurm/weak-scaling.sbatch EDGES_PER_RANK FOLDER [more flags of snl-mpi run]
set -euo pipefail
source "${SNL_SITE:-slurm/site.sh}"
edges=${1:?give the edges for each rank, as a plain number} folder=${2:?give a folder for the results}
shift 2
mkdir -p "$folder"

results=()
for ranks in $(rank_counts); do
    graph=$folder/graph-$ranks.h5
    results+=("$folder/weak-$ranks.h5")
    snl "$ranks" generate planted --edges $((edges * ranks)) -o "$graph"
    snl "$ranks" run "$graph" -o "${results[-1]}" "$@"
    rm "$graph"
done
"$SNL_PYTHON" -m snl_mpi scaling "${results[@]}" --plot "$folder/weak.png" |
    tee "$folder/weak.md"
