"""The samples of a page of the manual, as one shell script."""

import re
import shlex
import textwrap

BLOCK = re.compile(r"([^\n]*(?:\n[^\n]+)?)\n+ *```(\w+)\n(.*?\n) *```", re.DOTALL)

FEW_SEEDS = "--seeds 2 --max-seeds 2"

# What would take too long or needs a fixed port, and what is run in its place.
SHORTENED = [
    (r"^cargo install --locked --path \.$", "federant --version"),  # tests/install.sh installs.
    (r"^cargo run --release -- ", "federant "),
    (r"^cargo bench --bench (\w+).*", r'test -n "$(find "$FEDERANT"/benches/\1*)"'),
    (r"^.*cargo test .*--test (\w+)$", r'test -d "$FEDERANT"/*/tests/\1'),
    (r"^.*cargo test .*", ":"),  # .ci/run runs these.
    (r"^pip install .*", "python -c 'import federant'"),  # python/check installs.
    (r"study atm", "study atm --seeds 1"),
    (r"study torus", "study torus --seeds 1 --until 20 --ratios 3 --populations 2"),
    (r"study replications", "study replications --runs 2 --loads 0.5 --precisions 0.1"),
    (r"sweep (atm-ring --set|vehicles --transport)", rf"sweep --until 200 {FEW_SEEDS} \1"),
    (r"sweep (python/\S+)", rf'sweep "$FEDERANT"/\1 --until 20 --set link=1 {FEW_SEEDS}'),
    (
        r"^benches/verdicts.sh",
        rf'"$FEDERANT"/\g<0> --until 20 --sweeps 1 --check-seeds 2 {FEW_SEEDS}',
    ),
    (r"--precision 0\.0+[12]\b", "--precision 0.03"),
    (r"replicate atm-mixed --measure bias", "replicate atm-mixed --measure bias --until 300"),
    (r"--until 20000\b(.*?)( --save-every) 5000", r"--until 2000\1\2 500"),
    (r"--until 20000\b", "--until 2000"),
    (r":(1516\d|4433)\b", ":0"),
    # A reader sees a server come up before going on.
    (r"^(federant serve .*> (\S+) &)$", r"\1\nuntil [ -s \2 ]; do sleep 0.05; done"),
    (
        r"^(federant serve[^>\n]*) &$",
        r"\1 >ready &\nuntil [ -s ready ]; do kill -0 $!; sleep 0.05; done; rm ready",
    ),
]


def shorten(commands):
    for pattern, replacement in SHORTENED:
        commands = re.sub(pattern, replacement, commands, flags=re.MULTILINE)
    return commands


def save(text, path):
    return f"printf %s {shlex.quote(text)} >> {path}\n"


def script(page):
    """Each block that is no output, as the commands that do what the page says with it."""
    steps = []
    for lead, language, text in BLOCK.findall(page):
        text = textwrap.dedent(text)
        if language == "sh":
            steps.append(shorten(text))
        elif file := re.search(r"[Ss]ave this as `(.+)`:$", lead):
            steps.append(f"rm -f {file[1]}\n" + save(text, file[1]))
        elif base := re.search(r"<!-- added to (\S+) -->$", lead):
            steps.append(
                f"federant scenarios {base[1]} > sample.toml\n" + save(text, "sample.toml")
            )
            # Without its program, a scenario can only be loaded.
            if "command =" in text:
                steps.append(
                    "(federant run sample.toml || true) 2>&1 | grep -E 'cannot start|failed \\('\n"
                )
            else:
                steps.append("federant run sample.toml --until 50\n")
        else:
            # The crate `fom` has its page's Rust as a doctest.
            assert language in ("text", "json") or "impl_value!" in text, f"nothing runs {text}"
    return "".join(steps)
