#!/usr/bin/env bash
# Runs `replicate` and `run` through a real Slurm of one node on loopback, and checks that they leave
# no job behind. It needs root, python3, and Debian's slurmctld, slurmd and slurm-client.
#
# usage: tests/slurm.sh PATH/TO/federant
set -euo pipefail
federant=$(realpath "$1")
folder=$(mktemp -d)
cd "$folder"
export SLURM_CONF=$folder/slurm.conf

clean_up() {
  scancel --quiet --me 2>/dev/null || true
  # slurmd may have forked.
  pgrep -f "^slurmd -D -f $SLURM_CONF" | xargs -r kill -9 2>/dev/null || true
  jobs -p | xargs -r kill -9 2>/dev/null || true
  wait 2>/dev/null || true
  rm -rf "$folder"
}
trap clean_up EXIT

fail() {
  echo "failed: $1" >&2
  tail -n 20 ./*.log >&2
  exit 1
}

# Waits for a command to succeed.
await() {
  for _ in $(seq 300); do "$@" && return; sleep 0.1; done
  fail "$* never held"
}

free_port() { python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'; }
is_idle() { [ "$(sinfo -h -o %t 2>/dev/null)" = idle ]; }
has_jobs() { [ "$(squeue -h -t "$2" | wc -l)" = "$1" ]; }
none_is_left() { has_jobs 0 PENDING,RUNNING,COMPLETING && ! pgrep -f "^$federant " >/dev/null; }
field() { python3 -c "import json, sys; print(json.load(sys.stdin)['$1'])"; }

mkdir state spool
cat >slurm.conf <<END
ClusterName=federant
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=100
SlurmdParameters=config_overrides
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=6 RealMemory=6000
PartitionName=all Nodes=ALL Default=YES State=UP
END
# Both daemons listen at the address of the host's name.
case $(getent ahostsv4 "$(hostname)" | head -n 1) in 127.*) ;; *) fail "this host's name is not on loopback" ;; esac
slurmctld -D >slurmctld.log 2>&1 &
slurmd -D -f "$SLURM_CONF" >slurmd.log 2>&1 &
await is_idle

[ "$("$federant" replicate mm1 --slurm --engines 3 --repeatable --json | field estimates)" = \
  "$("$federant" replicate mm1 --engines 3 --repeatable --json | field estimates)" ] || fail "the estimates differ"
await none_is_left
[ "$("$federant" run atm-single --slurm --json | field digest)" = \
  "$("$federant" run atm-single --sync sequential --json | field digest)" ] || fail "the digests differ"
await none_is_left
for memory in --mem-per-cpu=200 --mem=1000; do
  [ "$(salloc --quiet -n 4 $memory timeout 120 "$federant" run atm-single --slurm --until 99 --json | field digest)" = \
    "$("$federant" run atm-single --sync sequential --until 99 --json | field digest)" ] || fail "in an allocation with $memory"
  await none_is_left
done

# Six engines run, and two wait in the queue.
for signal in INT KILL; do
  "$federant" replicate mm1 --slurm --engines 8 --precision 1e-6 --url-file url >replicate.log 2>&1 &
  await has_jobs 6 RUNNING
  await has_jobs 2 PENDING
  token=$(sed 's|.*//\(.*\)@.*|\1|' url)
  [[ "$(ps -eww -o args; scontrol show jobs)" != *"$token"* ]] || fail "the token is in an argument"
  kill -s "$signal" $!
  wait $! 2>/dev/null || true
  await none_is_left
done
echo "Slurm ran the engines and the federates, and no job is left"
