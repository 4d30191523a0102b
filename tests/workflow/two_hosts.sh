#!/usr/bin/env bash
# two_hosts.sh COMMAND...: runs COMMAND on node0, in a cluster of two hosts that is made of Linux namespaces.
#
# The hosts node0 and node1 have a network between them, and no other. They share the files, but each has its
# own name, /dev/shm and TMPDIR, and node1 claims another kind of processor. `ssh node1 COMMAND` runs a command
# there in a bare environment, as a login would. The hosts and all their processes end when COMMAND does.
set -euo pipefail
export TMPDIR=/dev/shm

if [ "$1" != --inside ]; then
    namespaces=(--pid --fork --kill-child --mount-proc --net --uts --ipc)
    [ "$(id -u)" -eq 0 ] || namespaces+=(--user --map-root-user)
    exec unshare "${namespaces[@]}" bash "$0" --inside "$@"
fi
shift

# From here on, the mounts and addresses are seen by the two hosts alone.
mount -t tmpfs -o mode=755 none /run
mkdir /run/bin
export PATH=/run/bin:$PATH:/usr/sbin
printf '127.0.0.1 localhost\n192.168.0.10 node0\n192.168.0.11 node1\n' >/run/hosts
mount --bind /run/hosts /etc/hosts
{ cat /proc/cpuinfo; echo "flags : of another kind"; } >/run/cpuinfo

# This process holds node1's namespaces.
mkfifo /run/ready
unshare --net --uts --ipc --mount sh -c 'echo >/run/ready; exec sleep infinity' &
node1=$!
read -r </run/ready

cat >/run/bin/ssh <<SSH
#!/usr/bin/env bash
while [[ \$1 == -* ]]; do shift; done
[ "\$1" = node1 ] || { echo "ssh: there is no host \$1" >&2; exit 255; }
shift
exec nsenter --target $node1 --net --uts --ipc --mount \\
    env -i HOME="\$HOME" TMPDIR=/dev/shm PATH=/usr/bin:/bin:/usr/sbin:/sbin bash -c "\$*"
SSH
chmod +x /run/bin/ssh

setup() {
    echo "hostname node$1; mount -t tmpfs none /dev/shm; ip address add 192.168.0.1$1/24 dev wire"
    echo "ip link set wire up; ip link set lo up"
}
ip link add wire type veth peer name wire netns "$node1"
bash -ec "$(setup 0)"
ssh node1 "set -e; $(setup 1); mount --bind /run/cpuinfo /proc/cpuinfo"
"$@"
