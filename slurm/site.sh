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

# The allocation's --cpus-per-task, which become a rank's threads, and all its cores.
SNL_THREADS=${SLURM_CPUS_PER_TASK:-1}
all_cores() { echo $(($(all_ranks) * ${SLURM_CPUS_PER_TASK:-1})); }

# snl RANKS ARGUMENTS...: snl-mpi on so many ranks of SNL_THREADS, on as few nodes as hold them.
# Some versions of srun do not inherit --cpus-per-task.
snl() {
    local ranks=$1 per_node=$(($(all_cores) / SLURM_JOB_NUM_NODES))
    local nodes=$(((ranks * SNL_THREADS + per_node - 1) / per_node))
    shift
    env -u SLURM_TRES_PER_TASK SLURM_CPUS_PER_TASK="$SNL_THREADS" \
        srun --mpi="$SNL_PMI" --kill-on-bad-exit --ntasks="$ranks" --cpus-per-task="$SNL_THREADS" \
        --nodes=$((nodes < SLURM_JOB_NUM_NODES ? nodes : SLURM_JOB_NUM_NODES)) \
        "$SNL_PYTHON" -m snl_mpi "$@"
}

# The runs of a scaling study, each as RANKSxTHREADS. For each count of threads in SNL_SPLITS, such
# as "1 8 32", the ranks are the powers of two that fit the allocation, and then all that do.
study_shapes() {
    local ranks threads
    for threads in ${SNL_SPLITS:-$SNL_THREADS}; do
        for ((ranks = ${SNL_MIN_RANKS:-1}; ranks < $(all_cores) / threads; ranks *= 2)); do
            echo "${ranks}x$threads"
        done
        echo "$(($(all_cores) / threads))x$threads"
    done
}
