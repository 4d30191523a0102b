# Resumable, logged build steps. Sourced by `run`; all messages go to standard error.

say() { printf '%s\n' "$*" >&2; }

fail() {
    say "run: $*"
    exit 1
}

fingerprint() { cksum | cut -d' ' -f1; }

# with_lock FOLDER FUNCTION: build FOLDER unless it is complete, one process at a time.
with_lock() {
    local folder=$1 build=$2
    [ -e "$folder/complete" ] && return
    mkdir -p "$folder/steps" 2>/dev/null ||
        fail "cannot write to $folder; set PF_FIREDRAKE_CACHE to a folder that you can write to"
    (
        if command -v flock >/dev/null && ! flock -n 9; then
            say "Another process is building $folder; waiting for it."
            flock 9
        fi
        if [ ! -e "$folder/complete" ]; then
            "$build" "$folder"
            touch "$folder/complete"
        fi
    ) 9>"$folder/lock" </dev/null
}

# step FOLDER NAME DESCRIPTION COMMAND...: run COMMAND unless it has already succeeded.
step() {
    local folder=$1 name=$2 description=$3
    shift 3
    local stamp=$folder/steps/$name.done log=$folder/steps/$name.log
    if [ -e "$stamp" ]; then
        say "  $description: already done"
        return
    fi
    say "  $description"
    local started=$SECONDS status builder
    # This shell's process. The bash of macOS has no $BASHPID.
    builder=$(exec /bin/sh -c 'echo $PPID')
    # The step stays in the foreground, so that Ctrl-C reaches it.
    report_progress "$log" "$builder" 9>&- >/dev/null &
    local reporter=$!
    set +e
    (
        set -e
        "$@"
    ) >"$log" 2>&1
    status=$?
    set -e
    { kill "$reporter" && wait "$reporter"; } 2>/dev/null || true
    if [ "$status" -ne 0 ]; then
        tail -n 15 "$log" >&2
        fail "step '$name' failed. Its log is $log. Run the same command again to resume from it."
    fi
    touch "$stamp"
    say "    done in $((SECONDS - started)) s"
}

report_progress() {
    local log=$1 builder=$2 seconds=0
    while sleep 1 2>/dev/null && kill -0 "$builder" 2>/dev/null; do
        seconds=$((seconds + 1))
        if ((seconds % 60 == 0)); then
            say "    $((seconds / 60)) min, $(wc -l <"$log") lines of log"
        fi
    done
}

# Into the environment that is being built.
pinned_install() {
    "$venv/bin/python" -m pip install -v -c "$recipes/firedrake-pins.txt" "$@"
}
