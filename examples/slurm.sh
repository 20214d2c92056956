#!/bin/bash
# One rank on each node. The job resumes when it is requeued. It has not been run on a cluster.
# For GPUs, set --nproc-per-node to their number on a node.
#SBATCH --nodes=8 --ntasks-per-node=1 --cpus-per-task=32 --time=12:00:00 --requeue
export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK
leader=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | head -n 1)
folder=runs/job-$SLURM_JOB_ID
if [ -d "$folder" ]; then place="resume=$folder"; else place="hydra.run.dir=$folder"; fi

srun --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    torchrun --nnodes="$SLURM_NNODES" --nproc-per-node=1 --rdzv-backend=c10d \
    --rdzv-id="$SLURM_JOB_ID" --rdzv-endpoint="$leader:29500" \
    -m torchfwi data.path=shots start.path=start.sgy start.spacing=25 "$place"
