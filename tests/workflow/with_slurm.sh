#!/usr/bin/env bash
# Run a command beside a real one-node Slurm, and then list its jobs: with_slurm.sh COMMAND...
# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
# Slurm lives in its own network, mount and process namespaces, so it touches nothing of the
# host's, and the kernel ends every daemon when this script ends.
set -euo pipefail

if [ -z "${SLURM_SANDBOX:-}" ]; then
  for tool in slurmctld slurmd sbatch munged ip; do
    command -v "$tool" >/dev/null || { echo "$tool is missing: see the top of $0" >&2; exit 1; }
  done
  SLURM_SANDBOX=$(mktemp -d)
  export SLURM_SANDBOX
  trap 'rm -rf "$SLURM_SANDBOX"' EXIT
  unshare --net --mount --uts --pid --fork --kill-child --mount-proc bash "$0" "$@"
  exit
fi

hostname localhost
ip link set lo up
# Without a second address, the resolver reports that there is no IPv4 at all.
ip address add 127.0.0.2/8 dev lo

state=$SLURM_SANDBOX
mkdir "$state"/{etc,controller,node}
chmod 755 "$state"
# Job steps lose SLURM_CONF, so the file must be at its default path.
mount --bind "$state/etc" /etc/slurm
cat >/etc/slurm/slurm.conf <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
ReturnToService=2
MinJobAge=86400
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=main Nodes=localhost Default=YES State=UP
CONF

mungekey --create --keyfile "$state/munge.key"
munged --force --key-file "$state/munge.key" --socket "$state/munge.socket" \
  --pid-file "$state/munged.pid" --log-file "$state/munged.log" --seed-file "$state/munged.seed"
slurmctld
slurmd
for _ in $(seq 60); do
  [ "$(sinfo --noheader --format %t 2>/dev/null)" = idle ] && break
  sleep 1
done
[ "$(sinfo --noheader --format %t)" = idle ] || { tail -n 20 "$state"/*.log >&2; exit 1; }

status=0
"$@" || status=$?
scontrol --oneliner show jobs
exit "$status"
