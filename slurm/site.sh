# shellcheck shell=bash
# Site settings, all in this file. Edit it, and `source slurm/site.sh` before you call sbatch.

# sbatch reads these itself.
# export SBATCH_ACCOUNT=my-project
# export SBATCH_PARTITION=compute

# Load the MPI library that snl-mpi was installed against.
# module load mpich

SNL_SITE=$(realpath "${BASH_SOURCE[0]}")
SNL_HOME=$(dirname "$(dirname "$SNL_SITE")")
export SNL_SITE SNL_HOME

# The Python that has snl-mpi.
export SNL_PYTHON=${SNL_PYTHON:-$SNL_HOME/.venv/bin/python}

# pmi2 for MPICH and its relatives, pmix for Open MPI. `srun --mpi=list` shows what Slurm has.
export SNL_PMI=${SNL_PMI:-pmi2}

# Compiled kernels. A folder that all nodes share lets them compile once.
# export SNL_MPI_CACHE=/scratch/$USER/snl-mpi-cache

# The tasks of the allocation. Slurm sets SLURM_NTASKS only if --ntasks or the like was given.
all_ranks() {
    local part total=0
    for part in $(tr , ' ' <<<"${SLURM_TASKS_PER_NODE:-}"); do # such as 4(x2),3
        [[ $part =~ ^([0-9]+)(\(x([0-9]+)\))?$ ]] && ((total += BASH_REMATCH[1] * ${BASH_REMATCH[3]:-1}))
    done
    echo "${SLURM_NTASKS:-$total}"
}

# snl RANKS ARGUMENTS...: snl-mpi on so many ranks of the allocation, on as few nodes as hold them.
snl() {
    local ranks=$1 per_node=$(($(all_ranks) / SLURM_JOB_NUM_NODES))
    local nodes=$(((ranks + per_node - 1) / per_node))
    shift
    srun --mpi="$SNL_PMI" --kill-on-bad-exit --ntasks="$ranks" \
        --nodes=$((nodes < SLURM_JOB_NUM_NODES ? nodes : SLURM_JOB_NUM_NODES)) \
        "$SNL_PYTHON" -m snl_mpi "$@"
}

# The rank counts of a scaling study: the powers of two below the allocation, then all of it.
rank_counts() {
    local ranks
    for ((ranks = ${SNL_MIN_RANKS:-1}; ranks < $(all_ranks); ranks *= 2)); do echo "$ranks"; done
    all_ranks
}
