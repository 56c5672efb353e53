# Sourced by the benchmark and by CI: installs what they need beyond Rust, and activates the Python environment.

# Installs the Debian packages that are missing.
need_packages() {
    local missing=()
    for package in "$@"; do
        dpkg -s "$package" >/dev/null 2>&1 || missing+=("$package")
    done
    if ((${#missing[@]} > 0)); then
        local as_root=()
        ((EUID == 0)) || as_root=(sudo)
        "${as_root[@]}" apt-get update -qq
        "${as_root[@]}" apt-get install -qq -y --no-install-recommends "${missing[@]}"
    fi
}

need_packages time
[[ -x target/venv/bin/python ]] || python3 -m venv target/venv
source target/venv/bin/activate
pip install --quiet --no-compile --disable-pip-version-check --requirement scripts/requirements.txt
