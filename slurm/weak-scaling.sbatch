#!/bin/bash
#SBATCH --job-name=snl-weak
#SBATCH --time=04:00:00
#
# Planted partitions that grow with the cores, then the report. SNL_MIN_RANKS sets the first count.
# SNL_SPLITS lists counts of threads to compare, in place of --cpus-per-task.
#
#     sbatch --ntasks=64 slurm/weak-scaling.sbatch EDGES_PER_CORE FOLDER [more flags of snl-mpi run]
set -euo pipefail
source "${SNL_SITE:-slurm/site.sh}"
edges=${1:?give the edges for each core, as a plain number} folder=${2:?give a folder for the results}
shift 2
mkdir -p "$folder"

results=()
for shape in $(study_shapes); do
    ranks=${shape%x*} SNL_THREADS=${shape#*x} graph=$folder/graph-$shape.h5
    results+=("$folder/weak-${shape%x1}.h5")
    snl "$ranks" generate planted --edges $((edges * ranks * SNL_THREADS)) -o "$graph"
    snl "$ranks" run "$graph" -o "${results[-1]}" "$@"
    rm "$graph"
done
"$SNL_PYTHON" -m snl_mpi scaling "${results[@]}" --plot "$folder/weak.png" |
    tee "$folder/weak.md"
