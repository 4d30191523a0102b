# Builds Firedrake on conda-forge's PETSc and SLEPc, with no root. Sourced by `run`.

find_conda() {
    local candidate
    for candidate in micromamba mamba conda; do
        # An activated conda is a shell function, which leaves its program's path in a variable.
        conda=$(type -P "$candidate") && return
    done
    conda=${MAMBA_EXE:-${CONDA_EXE:-}}
    [ -x "$conda" ]
}

create_conda_environment() {
    local packages
    mapfile -t packages < <(
        grep -v '^#' "$recipes/conda-packages.txt"
        grep -E '^(petsc4py|slepc4py|mpi4py|numpy)==' "$recipes/firedrake-pins.txt"
    )
    # What an interrupted attempt left would be refused.
    rm -rf "$venv"
    "$conda" create --yes --prefix "$venv" --override-channels --channel conda-forge "${packages[@]}"
}

# h5py must use the HDF5 that PETSc has, and conda-forge has no such build.
build_on_conda() {
    pinned_install wheel cython pkgconfig pybind11 petsctools hatchling
    CFLAGS='-O1 -g0' CC=mpicc HDF5_MPI=ON HDF5_DIR=$venv \
        pinned_install --no-cache-dir --no-build-isolation --no-deps --no-binary h5py h5py &
    local h5py=$!
    pinned_install --no-cache-dir rtree libsupermesh firedrake-rtree
    wait "$h5py"
}

build_firedrake_on_conda() {
    PETSC_DIR=$venv pinned_install --no-cache-dir --no-build-isolation -c "$recipes/requirements.lock" firedrake
}

# enter_conda FOLDER: put its compilers and its MPI first, in place of any of the site's.
enter_conda() {
    export PATH=$1/venv/bin:$PATH
    export OMPI_CC=$1/venv/bin/gcc OMPI_CXX=$1/venv/bin/g++ OMPI_FC=$1/venv/bin/gfortran
    export OPAL_PREFIX=$1/venv
}

build_from_conda() {
    local folder=$1
    venv=$folder/venv
    unset PETSC_DIR PETSC_ARCH SLEPC_DIR PYTHONPATH OMP_NUM_THREADS CC CXX FC
    say "Installing PETSc and SLEPc from conda-forge, and building Firedrake, in $folder."
    say "This happens once, takes about 5 minutes and 3 GB of disk, and resumes if interrupted."
    step "$folder" conda "PETSc, SLEPc, MPI and compilers (1 min)" create_conda_environment
    enter_conda "$folder"
    step "$folder" bindings "h5py and libsupermesh (1 to 2 min)" build_on_conda
    step "$folder" firedrake "Firedrake (1 to 2 min)" build_firedrake_on_conda
}
