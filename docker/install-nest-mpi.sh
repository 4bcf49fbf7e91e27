#!/usr/bin/env bash
# Install Open MPI, and NEST built with MPI, into a Python environment.
set -euo pipefail

usage() {
    cat <<'TEXT'
usage: install-nest-mpi.sh [--all-models] [--no-system-packages] PYTHON

Builds NEST with MPI from its source release and installs it, with mpi4py, for PYTHON
(such as .venv/bin/python). The wheel is kept in $EILAB_CACHE (default ~/.cache/eilab).

  --all-models          build every NEST model, not only those that eilab uses
  --no-system-packages  use the MPI, GSL, Boost and compiler at hand, as on a cluster
TEXT
}

nest_version=3.10.0
mpi4py_version=4.1.2
models="iaf_psc_delta;iaf_psc_exp;iaf_psc_alpha;iaf_cond_exp;parrot_neuron"
models+=";iaf_psc_exp_multisynapse;mcculloch_pitts_neuron;tanh_rate;rate_connection_instantaneous"
models+=";poisson_generator;spike_generator;dc_generator;step_current_generator;noise_generator"
models+=";inhomogeneous_poisson_generator;sinusoidal_poisson_generator;ac_generator"
models+=";spike_recorder;multimeter;static_synapse;static_synapse_hom_w"
models+=";iaf_cond_alpha;iaf_cond_exp_sfa_rr;hh_cond_exp_traub;aeif_cond_alpha;aeif_cond_exp"
models+=";izhikevich;gif_cond_exp"
models+=";stdp_synapse;vogels_sprekeler_synapse;tsodyks_synapse;tsodyks2_synapse"
packages=(build-essential cmake openmpi-bin libopenmpi-dev libgsl-dev libboost-dev libltdl-dev)

python=
while (($#)); do
    case $1 in
        --all-models) models= ;;
        --no-system-packages) packages=() ;;
        -h | --help) usage; exit 0 ;;
        -*) usage >&2; exit 2 ;;
        *) python=$1 ;;
    esac
    shift
done
[[ -n $python ]] || { usage >&2; exit 2; }

install_system_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "error: no apt-get here. Install the equivalents of: $*" >&2
        echo "Then run this again with --no-system-packages." >&2
        exit 1
    fi
    local missing=() as_root=() package
    for package in "$@"; do
        [[ $(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}"
}
((${#packages[@]} == 0)) || install_system_packages "${packages[@]}"

# A wheel fits only the Python, MPI and models that it was built with.
key=$({
    echo "$nest_version $models"
    "$python" -c 'import sysconfig; print(sysconfig.get_config_var("SOABI"))'
    mpirun --version | sed -n 1p
} | sha256sum | cut -c1-16)
cache=${EILAB_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/eilab}
wheels=$cache/nest-mpi-$key

if [[ ! -d $wheels ]]; then
    echo "Building NEST $nest_version with MPI. On two cores this takes 15 minutes or more." >&2
    mkdir -p "$cache"
    partial=$(mktemp -d "$cache/building-XXXXXX")
    trap 'rm -rf "$partial"' EXIT
    options=(-C cmake.define.with-mpi=ON)
    [[ -z $models ]] || options+=(-C "cmake.define.with-models=$models")
    # NEST's build runs the first python3 on the PATH, which may not work in pip's build environment.
    PATH=$("$python" -c 'import os, sys; print(os.path.dirname(sys.executable))'):$PATH
    # pip's own cache would hand back a wheel built with other options.
    CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)} \
        "$python" -m pip wheel --no-cache-dir --no-deps --no-binary nest-simulator \
        --wheel-dir "$partial" "${options[@]}" "nest-simulator==$nest_version"
    mv -T "$partial" "$wheels"
fi

"$python" -m pip install --quiet --force-reinstall --no-deps "$wheels"/nest_simulator-*.whl
"$python" -m pip install --quiet "mpi4py==$mpi4py_version"
echo "NEST $nest_version with MPI is installed for $python." >&2
