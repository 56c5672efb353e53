#!/usr/bin/env bash
# Installs the peers, builds the release, and runs benchmark.py with the arguments given.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup.sh
need_packages gmt gdal-bin
source scripts/module.sh
cargo build --release --workspace
lay_out_module target/release
python scripts/benchmark.py "$@"
