#!/usr/bin/env bash
#SBATCH --job-name=chunkedgraph-ingest
#SBATCH --array=0-63
#SBATCH --cpus-per-task=8
#SBATCH --mem=32G
#SBATCH --time=24:00:00
#
# Takes the options of ingest. --data must be on a file system that all nodes share.
#   sbatch --gpus-per-task=1 --ntasks=1 deploy/ingest.sbatch --data /lab/fly --name fly --voxel-size 8,8,8 --image em.zarr
# The tasks wait for each other, so make the array no larger than can run at once. Submit it again to go on after a failure.
set -euo pipefail
exec chunkedgraph ingest "$@" --threads "$SLURM_CPUS_PER_TASK" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" --wait
