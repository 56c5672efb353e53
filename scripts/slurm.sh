#!/usr/bin/env bash
# Runs a job on SLURM, with a job array for each round. Run it again after a failure, and it goes on.
#
#     SHARDS=200 sbatch --time=8:00:00 --mem=8G scripts/slurm.sh /shared/job grid /shared/tiles -o /shared/dem.tif
set -euo pipefail
job=$1
shards=${SHARDS:-64}

round=$(terraspline plan "$@" --rounds --json)
while true; do
    sbatch --wait --requeue --array="0-$((shards - 1))" --cpus-per-task=4 --mem=5G --wrap \
        "terraspline work $(printf %q "$job") --shard \$SLURM_ARRAY_TASK_ID/$shards --threads 4 --memory 4G"
    [[ $round == *'"is_last":true'* ]] && break
    round=$(terraspline plan "$job" --json)
done
terraspline merge "$job"
