#!/bin/bash
#SBATCH --job-name=snl-mpi
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
#
# One run, which saves a checkpoint before the time limit and goes back into the queue.
#
#     sbatch --ntasks=8 --cpus-per-task=8 slurm/run.sbatch graph.h5 result.h5 [more flags of run]
set -euo pipefail
source "${SNL_SITE:-slurm/site.sh}"
input=${1:?give the input} output=${2:?give the result file}
shift 2

# SIGTERM means scancel or pre-emption. Wait for the checkpoint, and leave requeueing to Slurm.
terminated=
trap 'terminated=yes' TERM

# A checkpoint that has news is a new file.
saved() { stat -L --format='%i %y' "$output.checkpoint" 2>/dev/null || true; }
before=$(saved)

status=0
snl "$(all_ranks)" run "$input" -o "$output" --checkpoint "$output.checkpoint" --resume "$@" ||
    status=$?

if ((status == 0)); then
    rm -f "$output.checkpoint"
elif ((status == 75)) && [[ -z $terminated ]]; then
    if [[ -n $before && $(saved) == "$before" ]]; then
        echo "not requeueing job $SLURM_JOB_ID: this try saved nothing new, so the time limit is" \
            "too short for the stage in hand. Submit it again with a longer --time or more tasks." >&2
        exit 1
    fi
    echo "requeueing job $SLURM_JOB_ID"
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
