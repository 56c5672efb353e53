#!/usr/bin/env bash
# Installs terraspline in each of its three ways, outside the checkout, and runs the main job with each.
# It builds the program three times, from what is committed, and so is not part of CI.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup.sh
root=$PWD
away=$(mktemp -d)
trap 'rm -rf "$away"' EXIT
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}

main_job() {
    (cd "$away" && "$1" demo --points 100000 --overwrite --quiet && "$1" grid demo/survey.laz -o dem.tif --overwrite)
}

maturin build --release --locked --out "$away/wheels"
python3 -m venv "$away/venv"
"$away/venv/bin/pip" install --quiet --disable-pip-version-check "$away"/wheels/*.whl
main_job "$away/venv/bin/terraspline"
(cd "$away" && venv/bin/python -m terraspline job grid demo/survey.laz -o shared.tif && cmp dem.tif shared.tif)

cargo package --locked --no-verify
tar -xzf "$(ls -t "$CARGO_TARGET_DIR"/package/terraspline-*.crate | head -1)" -C "$away"
cargo install --locked --path "$away"/terraspline-* --root "$away/from-crate"
main_job "$away/from-crate/bin/terraspline"

cargo install --locked --git "file://$root" --root "$away/from-git"
main_job "$away/from-git/bin/terraspline"
echo "all three work"
