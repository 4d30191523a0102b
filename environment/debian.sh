# Builds PETSc, SLEPc and Firedrake from PyPI against Debian's libraries. Sourced by `run`.
# Debian's own PETSc is too old, and its hypre does not compile with this PETSc.

create_build_venv() {
    "$python" -m venv --clear "$venv"
    "$venv/bin/python" -m pip install -U pip setuptools
    pinned_install wheel numpy cython pkgconfig pybind11 petsctools mpi4py hatchling
}

build_petsc() {
    local hdf5
    hdf5=/usr/lib/$(gcc -print-multiarch)/hdf5/openmpi
    local options=(
        --with-fortran-bindings=0 --with-x=0 --with-zlib "--with-make-np=$(nproc)"
        --COPTFLAGS=-O2 --CXXOPTFLAGS=-O2 --FOPTFLAGS=-O2
        --with-hdf5-include=/usr/include/hdf5/openmpi
        "--with-hdf5-lib=[$hdf5/libhdf5_hl.so,$hdf5/libhdf5.so]"
        --with-ptscotch-include=/usr/include/scotch
        "--with-ptscotch-lib=[libptesmumps.so,libptscotch.so,libptscotcherr.so,libscotch.so]"
        --with-scalapack-lib=libscalapack-openmpi.so
        --with-mumps-include=/usr/include
        "--with-mumps-lib=[libdmumps_ptscotch.so,libmumps_common_ptscotch.so,libpord_ptscotch.so]"
    )
    PETSC_CONFIGURE_OPTIONS="${options[*]}" pinned_install --no-cache-dir --no-deps petsc
}

# Wheels built against one PETSc must not be reused with another, hence no cache.
build_against_petsc() {
    PETSC_DIR=$("$venv/bin/python" -m petsc --prefix) pinned_install --no-cache-dir --no-build-isolation "$@"
}

# The bindings are thin, and compile three times as fast with these flags.
build_bindings() {
    export CFLAGS='-O1 -g0'
    build_against_petsc --no-deps petsc4py &
    local petsc4py=$! status=0
    CC=mpicc HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi \
        build_against_petsc --no-deps --no-binary h5py h5py || status=$?
    wait "$petsc4py"
    return "$status"
}

build_slepc() {
    build_against_petsc --no-deps slepc
    CFLAGS='-O1 -g0' SLEPC_DIR=$("$venv/bin/python" -c 'import slepc; print(slepc.get_slepc_dir())') \
        build_against_petsc --no-deps slepc4py
}

build_firedrake_itself() {
    pinned_install rtree libsupermesh firedrake-rtree
    build_against_petsc -c "$recipes/requirements.lock" firedrake
}

build_from_source() {
    local folder=$1
    venv=$folder/venv
    # nproc would report OMP_NUM_THREADS, which Firedrake's users set to 1.
    unset PETSC_DIR PETSC_ARCH SLEPC_DIR PYTHONPATH OMP_NUM_THREADS
    export PATH=$venv/bin:$PATH
    say "Building PETSc, SLEPc and Firedrake in $folder."
    say "This happens once, takes about 20 minutes on 2 cores and 1.5 GB of disk, and resumes if interrupted."
    say "With micromamba, mamba or conda on the PATH, it would take about 5 minutes, and need no root."
    install_system_packages "$folder"
    step "$folder" venv "Python build tools (1 min)" create_build_venv
    step "$folder" petsc "PETSc (6 to 14 min)" build_petsc
    step "$folder" bindings "petsc4py and h5py (2 min)" build_bindings
    step "$folder" slepc "SLEPc and slepc4py (2 min)" build_slepc
    step "$folder" firedrake "Firedrake (2 min)" build_firedrake_itself
}
