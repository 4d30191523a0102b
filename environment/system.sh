# The compilers and libraries that the build takes from the system. Sourced by `run`.

missing_debian_packages() {
    local package
    while read -r package; do
        dpkg-query -W -f='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || echo "$package"
    done < <(
        cat "$recipes/debian-packages.txt"
        if [ -n "$python" ]; then "$python" "$recipes/probe.py" packages; else printf '%s\n' python3{,-dev,-venv}; fi
    )
}

# Both builds need bash 4 and GCC, and macOS has bash 3.2 and Clang.
refuse_to_build_on_macos() {
    [ "$(uname -s)" = Darwin ] || return 0
    fail "Firedrake cannot be built by this script on macOS, with or without conda. There are two ways forward:
  1. Install Firedrake 2026.10 by its own guide (https://www.firedrakeproject.org/install.html), activate its
     environment, and run this again, with PF_FIREDRAKE_BUILD unset. It then installs only the Python tools.
  2. Run this in a Linux container, such as the Docker image firedrakeproject/firedrake-vanilla-default."
}

require_debian() {
    command -v dpkg-query >/dev/null && command -v apt-get >/dev/null && return
    fail "no suitable Firedrake is importable, and it can be built from source only on Debian and its relatives.
Put micromamba, mamba or conda on the PATH, and run this again: it then takes PETSc from conda-forge, with no root.
Or install Firedrake 2026.10 (https://www.firedrakeproject.org/install.html) with MUMPS and PT-Scotch,
or use the Docker image firedrakeproject/firedrake-vanilla-default. Activate it, and run this again."
}

apt_install() {
    "${as_root[@]}" apt-get update
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get -o DPkg::Lock::Timeout=600 install -y --no-install-recommends "$@"
}

install_system_packages() {
    local folder=$1 missing
    mapfile -t missing < <(missing_debian_packages)
    if [ "${#missing[@]}" -eq 0 ]; then
        say "  System packages: already in place"
        return
    fi
    as_root=()
    if [ "$(id -u)" -ne 0 ]; then
        say "  Installing with sudo: ${missing[*]}"
        { command -v sudo >/dev/null && { sudo -n true 2>/dev/null || sudo -v; }; } ||
            fail "system packages are missing and sudo is not available. Ask an administrator for:
    apt-get install ${missing[*]}
Or put micromamba, mamba or conda on the PATH, with which no root is needed."
        as_root=(sudo)
    fi
    rm -f "$folder/steps/system.done"
    step "$folder" system "System packages (1 to 2 min): ${missing[*]}" apt_install "${missing[@]}"
}
