#!/usr/bin/env bash
# Installs terraspline in each of its four ways, outside the checkout, and runs the main job with each.
# It builds four times, mostly from what is committed, and so is not part of CI.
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

# Takes a name for the environment, and what pip is to install.
from_pip() {
    local venv=$away/$1 pip_install=(install --quiet --no-compile --disable-pip-version-check)
    python3 -m venv "$venv"
    "$venv/bin/pip" "${pip_install[@]}" "$2"
    main_job "$venv/bin/terraspline"
    (cd "$away" && "$venv/bin/python" -m terraspline "job-$1" grid demo/survey.laz -o "$1.tif" && cmp dem.tif "$1.tif")
    "$venv/bin/pip" "${pip_install[@]}" --requirement scripts/requirements.txt
    (cd "$away" && TERRASPLINE=$venv/bin/terraspline "$venv/bin/pytest" -q -n 2 "$root/checks/python")
}

maturin build --release --locked --out "$away/wheels"
from_pip wheel "$away"/wheels/*.whl
from_pip git "git+file://$root"

cargo package --locked --no-verify
tar -xzf "$(ls -t "$CARGO_TARGET_DIR"/package/terraspline-*.crate | head -1)" -C "$away"
cargo install --locked --path "$away"/terraspline-* --root "$away/from-crate"
main_job "$away/from-crate/bin/terraspline"

cargo install --locked --git "file://$root" --root "$away/from-git"
main_job "$away/from-git/bin/terraspline"
echo "all four work"
