#!/usr/bin/env bash
#SBATCH --job-name=chunkedgraph-ingest
#SBATCH --array=0-63
#SBATCH --cpus-per-task=8
#SBATCH --mem=32G
#SBATCH --time=24:00:00
#
# This script takes the options of `chunkedgraph ingest`. --data must be on a file system that all nodes share.
#   sbatch --gpus-per-task=1 --ntasks=1 deploy/ingest.sbatch --data /lab/fly --name fly --voxel-size 8,8,8 --image em.zarr
# The tasks wait for each other, so make the array no larger than can run at once.
# After a failure, submit it again, and it continues where it stopped.
set -euo pipefail
exec chunkedgraph ingest "$@" --threads "$SLURM_CPUS_PER_TASK" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" --wait
