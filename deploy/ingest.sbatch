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
#
# After a failure, submit it again, and it continues where it stopped. For any array but 0-63, give the number of
# shards, which must be the same as in the tasks that are still running:
#   SHARDS=8 sbatch --array=0-7 deploy/ingest.sbatch ...
#   SHARDS=64 sbatch --array=3,17 deploy/ingest.sbatch ...
set -euo pipefail

if [[ -z ${SHARDS:-} && $SLURM_ARRAY_TASK_COUNT != 64 ]]; then
  echo "error: the array does not have 64 tasks, so set SHARDS to the number of shards of the whole ingest" >&2
  exit 1
fi
shards=${SHARDS:-64}

# The embedded store's lock and socket do not reach across nodes, so a task must not open it. Only with Bigtable,
# named by --store or CHUNKEDGRAPH_STORE, does the first task build the table.
builds=${CHUNKEDGRAPH_STORE:+yes}
for word in "$@"; do
  case $word in
    --store | --store=*) builds=yes ;;
    --stop-after | --stop-after=*) stops=yes ;;
  esac
done
if [[ -z $builds && -z ${stops:-} ]]; then
  echo "When all tasks have ended, build the table on the machine that will serve it:" >&2
  echo "  chunkedgraph ingest ${*@Q} --shard 0/$shards" >&2
  set -- "$@" --stop-after scales
fi

exec chunkedgraph ingest "$@" --threads "$SLURM_CPUS_PER_TASK" --shard "$SLURM_ARRAY_TASK_ID/$shards" --wait
