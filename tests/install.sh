#!/usr/bin/env bash
# Installs the working tree in three ways, and runs atm-mixed with each from an empty folder.
#
# usage: tests/install.sh PATH/TO/WHEEL
set -euo pipefail
wheel=$(realpath "$1")
root=$(cd "$(dirname "$0")/.." && pwd)
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

# Unoptimized builds that share their dependencies are enough to show that nothing is missing.
export CARGO_TARGET_DIR=$root/target/outside CARGO_INCREMENTAL=0
install() { cargo install --quiet --debug --config 'profile.dev.package."*".opt-level=0' "$@"; }

mkdir source
(cd "$root" && tar -c --exclude=./target --exclude=./.git --exclude-from=.gitignore .) | tar -x -C source
git -C source init --quiet
git -C source add --all
git -C source -c user.name=Federant -c user.email= commit --quiet --message 'The working tree'
install --locked --git "file://$folder/source" --root git federant

# The crates are on no registry, so each finds the others where they are unpacked.
(cd source && cargo package --quiet --workspace --exclude federant-python --no-verify --target-dir ../packed)
mkdir unpacked
for crate in packed/package/*.crate; do tar -xf "$crate" -C unpacked; done
patches=()
for crate in "$folder"/unpacked/federant-[a-z]*; do
  name=$(basename "${crate%-*}")
  patches+=(--config "patch.crates-io.$name.path='$crate'")
done
install "${patches[@]}" --path unpacked/federant-[0-9]* --root crates

python3 -m venv wheel
wheel/bin/pip install --quiet "$wheel"

rm -rf source packed unpacked
for way in git crates wheel; do
  mkdir "$way/empty"
  (cd "$way/empty" && ../bin/federant --version && ../bin/federant run atm-mixed --json >"../../$way.json")
done
python3 - <<'CHECK'
import json
results = [json.load(open(f"{way}.json")) for way in ("git", "crates", "wheel")]
assert len({it["digest"] for it in results}) == 1 and all(len(it["bias"]["pairs"]) == 3 for it in results)
print("all three installations run atm-mixed, with the digest", results[0]["digest"])
CHECK
