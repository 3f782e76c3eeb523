#!/usr/bin/env bash
# Runs lyapsim under Slurm, and requeues the job before its time is up until the run has finished:
#
#   sbatch --nodes=4 --ntasks-per-node=4 --gpus-per-node=4 slurm.sh big six-state --replications 1e6 --iterations 1e8
#
# The first argument is the run's folder, and the others are those of `lyapsim run`. Options of sbatch replace these.
#SBATCH --cpus-per-task=4 --mem=16G --time=04:00:00
#SBATCH --requeue --signal=B:USR1@300 --open-mode=append
set -u
folder=$1
shift

# A finished run is resumed too, and ends at once, so that a late requeue does not start it again.
if [[ -e $folder/checkpoint || -e $folder/checkpoint.previous || -e $folder/checkpoint.finished ]]; then
  command=(resume "$folder")
else
  command=(run "$@" --out "$folder")
fi

time_is_up=no
trap 'time_is_up=yes; scancel --signal=USR1 "$SLURM_JOB_ID"' USR1
srun --mpi="${SLURM_MPI_TYPE:-pmix}" --cpus-per-task="$SLURM_CPUS_PER_TASK" lyapsim "${command[@]}" &
step=$!
# The signal ends a wait while lyapsim is still saving.
while kill -0 "$step" 2>/dev/null; do wait "$step"; done
wait "$step"
status=$?

# lyapsim ends with 1 when it is stopped, and with 2 for bad input, which another try would not mend.
if [[ $time_is_up == yes && $status != 0 && $status != 2 ]]; then
  scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
