# Sourced by CI and by scripts. It puts the Python package together from a build of the whole workspace, in which
# the module and the program share one compiled library. maturin would compile that again.

# Python gives the module its symbols, so no libpython is linked.
export PYO3_BUILD_EXTENSION_MODULE=1

# Takes the folder of a build, such as target/release, and makes the package importable.
lay_out_module() {
    local site=$PWD/target/site
    rm -rf "$site"
    mkdir -p "$site"
    cp -r python/terraspline "$site"
    cp "$1/lib_native.so" "$site/terraspline/_native.abi3.so"
    export PYTHONPATH=$site
}
