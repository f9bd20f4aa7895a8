#!/bin/bash
#SBATCH --job-name=snl-strong
#SBATCH --time=04:00:00
#
# One graph on 1, 2, 4, ... ranks, then the report. SNL_MIN_RANKS sets the first count.
# SNL_SPLITS lists counts of threads to compare, in place of --cpus-per-task.
#
#     sbatch --ntasks=64 slurm/strong-scaling.sbatch graph.h5 FOLDER [more flags of snl-mpi run]
set -euo pipefail
source "${SNL_SITE:-slurm/site.sh}"
graph=${1:?give the graph file} folder=${2:?give a folder for the results}
shift 2
mkdir -p "$folder"

results=()
for shape in $(study_shapes); do
    ranks=${shape%x*} SNL_THREADS=${shape#*x}
    results+=("$folder/strong-${shape%x1}.h5")
    snl "$ranks" run "$graph" -o "${results[-1]}" "$@"
done
"$SNL_PYTHON" -m snl_mpi scaling "${results[@]}" --plot "$folder/strong.png" |
    tee "$folder/strong.md"
