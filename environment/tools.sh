# The Python dependencies, in a light environment on top of Firedrake's. Sourced by `run`.

# Leaves `python` empty if there is none that is new enough.
find_python() {
    local candidate
    for candidate in ${PF_FIREDRAKE_PYTHON:+"$PF_FIREDRAKE_PYTHON"} python3 python3.11 python3.12 python3.13; do
        python=$("$candidate" -c 'import sys, tomllib; print(sys.executable)' 2>/dev/null) && return
    done
    python=
}

require_python() {
    if [ -z "$python" ] && ! command -v python3 >/dev/null; then
        mkdir -p "$cache/system/steps"
        install_system_packages "$cache/system"
        find_python
    fi
    [ -n "$python" ] || fail "Python 3.11 or newer is needed. Install it, name it in PF_FIREDRAKE_PYTHON,
or put micromamba, mamba or conda on the PATH."
}

install_tools() {
    local folder=$1 site
    "$firedrake_python" -m venv --clear "$folder/venv"
    site=$("$folder/venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    "$firedrake_python" "$recipes/probe.py" site >"$site/firedrake.pth"
    "$firedrake_python" "$recipes/probe.py" constraints >"$folder/constraints.txt"
    "$firedrake_python" "$recipes/probe.py" requirements >"$folder/requirements.txt"
    "$folder/venv/bin/python" -m pip install -c "$folder/constraints.txt" -r "$folder/requirements.txt"
    "$folder/venv/bin/python" "$recipes/probe.py" launchers
}

build_tools() {
    say "Installing Snakemake, pandas, matplotlib and the test tools in $1."
    step "$1" tools "Python dependencies (1 to 2 min)" install_tools "$1"
}
