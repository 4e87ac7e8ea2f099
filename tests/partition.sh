#!/usr/bin/env bash
# Runs atm-ring on three hosts of its own, with 5% packet loss and a partition of two seconds, and
# compares the digest with the sequential run's. It needs root, iproute2, nftables and python3.
#
# usage: tests/partition.sh PATH/TO/federant
set -euo pipefail
federant=$(realpath "$1")
folder=$(mktemp -d)
hub=federant-$$-hub
hosts=("federant-$$-1" "federant-$$-2")

clean_up() {
  jobs -p | xargs -r kill 2>/dev/null || true
  wait || true
  for host in "$hub" "${hosts[@]}"; do ip netns delete "$host" 2>/dev/null || true; done
  rm -rf "$folder"
}
trap clean_up EXIT
cd "$folder"
export XDG_RUNTIME_DIR=$folder

ip netns add "$hub"
ip -n "$hub" link set lo up
ip -n "$hub" address add 10.77.0.1/32 dev lo
for index in 1 2; do
  host=${hosts[index - 1]}
  ip netns add "$host"
  ip -n "$hub" link add "to$index" type veth peer name uplink netns "$host"
  ip -n "$hub" address add "10.77.$index.1/24" dev "to$index"
  ip -n "$host" address add "10.77.$index.2/24" dev uplink
  ip -n "$hub" link set "to$index" up
  ip -n "$host" link set uplink up
  ip -n "$host" route add default via "10.77.$index.1"
done
for host in "$hub" "${hosts[@]}"; do
  ip netns exec "$host" nft -f - <<'RULES'
table inet faults {
  chain loss { type filter hook input priority 0; iifname != "lo" meta l4proto udp numgen random mod 100 < 5 counter drop; }
  chain cut { type filter hook input priority 1; }
}
RULES
done

{ "$federant" scenarios atm-ring; printf '\n[[federates]]\nname = "analyzer"\nmodel = "analyzer"\n'; } >ring.toml
mkfifo ready
ip netns exec "$hub" "$federant" serve --listen 10.77.0.1:0 --json >ready &
read -r _ <ready
members=()
for number in 1 2 3 4 5; do
  for name in "switch$number" "source$number"; do
    ip netns exec "${hosts[number % 2]}" "$federant" join ring.toml "$name" --until 600 >/dev/null &
    members+=($!)
  done
done
ip netns exec "$hub" "$federant" join ring.toml analyzer --until 600 --json >federated.json &
members+=($!)

latest_time() {
  ip netns exec "$hub" "$federant" status --json | python3 -c '
import json, sys
federates = [it for federation in json.load(sys.stdin)["federations"] for it in federation["federates"]]
print(int(max([0] + [it["time"] for it in federates if it["name"].startswith("switch")])))'
}
for _ in $(seq 600); do
  before=$(latest_time)
  [ "$before" -lt 50 ] || break
  sleep 0.1
done
[ "$before" -ge 50 ] && [ "$before" -lt 500 ] || { echo "the run is not under way: time $before"; exit 1; }
ip netns exec "$hub" nft add rule inet faults cut iifname to1 drop
ip netns exec "${hosts[0]}" nft add rule inet faults cut drop
sleep 2
for host in "$hub" "${hosts[0]}"; do ip netns exec "$host" nft flush chain inet faults cut; done

for member in "${members[@]}"; do wait "$member"; done
"$federant" run ring.toml --until 600 --sync sequential --json >sequential.json
lost=$(ip netns exec "$hub" nft list chain inet faults loss | grep -o 'packets [0-9]*')
python3 - "$before" "${lost#* }" <<'CHECK'
import json, sys
federated, sequential = (json.load(open(f"{name}.json"))["digest"] for name in ("federated", "sequential"))
print(f"cut at time {sys.argv[1]}; {sys.argv[2]} packets lost on the way to the RTI; digest {federated}")
assert int(sys.argv[2]) > 0 and federated == sequential, f"the sequential digest is {sequential}"
CHECK
