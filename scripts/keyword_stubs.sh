#!/usr/bin/env bash
# Builds the Python module, and writes the types of its keywords anew.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup.sh
source scripts/module.sh
cargo build --workspace --lib --bins --tests
lay_out_module "${CARGO_TARGET_DIR:-target}/debug"
python scripts/keyword_stubs.py
