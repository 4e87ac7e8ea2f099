// Names come from federates. They only ever become text nodes, never markup or attributes.

const PERIOD_MS = 500;
const SAMPLES = 60;
/** From here on a time stands for "never", in integer time as in float time. */
const FINAL_TIME = 2 ** 63;
const MOST = { federations: 20, federates: 64, matrix: 16, measures: 24 };

// ---- Elements and numbers

const maker = (namespace) => (tag, attributes, ...children) => {
  const element = document.createElementNS(namespace, tag);
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
  element.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
};
const html = maker("http://www.w3.org/1999/xhtml");
const svg = maker("http://www.w3.org/2000/svg");

const note = (text) => html("p", { class: "note" }, text);
const table = (kind, rows) => html("div", { class: "wide" }, html("table", { class: kind }, rows));
const label = (x, y, anchor, text) => svg("text", { x, y, "text-anchor": anchor }, text);
const shorten = (name, most) => ([...name].length > most ? [...name].slice(0, most - 1).join("") + "…" : name);
const omitted = (all, most, what) => all.length > most && note(`${most} of ${all.length} ${what} are shown.`);
const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

function number(value, digits = 9) {
  if (value == null) return "–";
  const isExtreme = Math.abs(value) >= FINAL_TIME || (value !== 0 && Math.abs(value) < 1e-4);
  return isExtreme ? value.toExponential(2) : value.toLocaleString("en", { maximumSignificantDigits: digits });
}

/** Maps the range of some values onto from..to. */
function scale(values, from, to) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const map = (value) => (high > low ? from + ((value - low) / (high - low)) * (to - from) : (from + to) / 2);
  return Object.assign(map, { low, high });
}

// ---- What has been seen

/** By name: each federation's last status, and its federates with their recent rates. */
const federations = new Map();

function remember(state) {
  for (const status of state.federations) {
    const federates = federations.get(status.name)?.federates ?? new Map();
    federations.set(status.name, { ...status, bias: status.bias ?? federations.get(status.name)?.bias, federates });
    federates.forEach((it) => (it.left = true));
    for (const now of status.federates) {
      const last = federates.get(now.name);
      const seconds = state.seconds - last?.seconds;
      const rate = (key) => Math.max(0, now[key] - last[key]) / seconds;
      const sample = seconds > 0 ? [[rate("messages_sent"), rate("messages_received")]] : [];
      const rates = [...(last?.rates ?? []), ...sample].slice(-SAMPLES);
      federates.set(now.name, { ...now, rates, seconds: state.seconds, left: false });
    }
    // Those who have left stay for as long as a rate does.
    federates.forEach((it) => state.seconds - it.seconds > (SAMPLES * PERIOD_MS) / 1000 && federates.delete(it.name));
  }
  // A run's last picture stays; a server goes on to other federations.
  const isGone = (name) => state.title === "serve" && !state.federations.some((it) => it.name === name);
  [...federations.keys()].filter(isGone).forEach((name) => federations.delete(name));
}

// ---- Federations

function timeline(federates) {
  const [left, right, row] = [200, 1080, 26];
  const ends = federates.flatMap((it) => [it.time, it.time + (it.lookahead ?? 0)]).filter((it) => it < FINAL_TIME);
  const position = scale(ends.length ? ends : [0], left, right);
  const x = (time) => Math.min(position(time) + (position.high === position.low && time > position.high ? 1e4 : 0), right + 25);
  const rows = new Map(federates.map((it, index) => [it.name, { ...it, y: (index + 0.6) * row }]));
  const bottom = (federates.length + 0.2) * row;

  const lane = ({ name, time, lookahead, requested, left: hasLeft, y }) =>
    svg("g", { class: hasLeft ? "left" : "federate" },
      svg("text", { class: "name", x: 0, y: y + 5 }, svg("title", {}, name), shorten(name, 20)),
      svg("line", { class: "rule", x1: left - 15, x2: right + 35, y1: y, y2: y }),
      lookahead != null && svg("rect", { class: "band", x: x(time), y: y - 5, width: x(time + lookahead) - x(time), height: 10 }),
      requested != null && svg("circle", { class: "asked", cx: x(requested), cy: y, r: 5 }),
      svg("circle", { class: "now", cx: x(time), cy: y, r: 5 }));
  const arrow = (from) => {
    const to = rows.get(from.waiting?.on[0]);
    if (!to || from.left) return null;
    const [x1, x2, way] = [x(from.time), x(to.time), Math.sign(to.y - from.y)];
    const [start, end] = [from.y + 5 * way, to.y - 6 * way];
    return [
      svg("path", { class: "wait", d: `M${x1} ${start}C${x1 + 12 * way} ${(start + end) / 2} ${x2} ${(start + end) / 2} ${x2} ${end}` }),
      svg("path", { class: "tip", d: `M${x2} ${end}l-4 ${-7 * way}h8z` }),
    ];
  };
  const ticks = [...new Set([position.low, (position.low + position.high) / 2, position.high])];
  return html("div", { class: "wide" },
    svg("svg", { class: "timeline", viewBox: `0 0 1140 ${bottom + 20}`, role: "img", "aria-label": "Each federate's logical time" },
      ticks.map((time) => [
        svg("line", { class: "rule", x1: x(time), x2: x(time), y1: 0, y2: bottom }),
        label(x(time), bottom + 14, "middle", number(time)),
      ]),
      [...rows.values()].map(lane),
      [...rows.values()].map(arrow)));
}

function waits({ absent }, federates) {
  const describe = ({ name, waiting: { what, on } }) =>
    html("li", {}, html("b", {}, name), ` waits for ${what}`, on.length > 0 && `, held up by ${on.join(", ")}`);
  const waiting = federates.filter((it) => it.waiting && !it.left);
  return [
    absent.length > 0 && note(`Yet to start: ${absent.join(", ")}`),
    waiting.length ? html("ul", { class: "waits" }, waiting.map(describe)) : note("Nobody waits."),
  ];
}

function traffic(federates) {
  const sparkline = (rates) => {
    const y = scale([0, 1, ...rates.flat()], 22, 2);
    const points = (side) => rates.map((it, index) => [160 - ((rates.length - 1 - index) * 160) / SAMPLES, y(it[side])]);
    const line = (kind, side) => svg("polyline", { class: kind, points: points(side).join(" ") });
    return svg("svg", { viewBox: "0 0 160 24" }, line("received", 1), line("sent", 0));
  };
  const row = (it) => {
    const rates = (it.rates.at(-1) ?? [null, null]).map((rate) => number(rate && Math.round(rate)));
    const cells = [it.sync, number(it.time), ...rates, sparkline(it.rates), `${number(Math.ceil(it.queued_bytes / 1024))} KiB`];
    return html("tr", { class: it.left ? "left" : "" }, html("th", {}, it.name), cells.map((cell) => html("td", {}, cell)));
  };
  const headings = [["Federate"], ["Mode"], ["Time"], ["Sent/s", "sent"], ["Received/s", "received"], ["Last 30 s"], ["Queued"]];
  const head = html("tr", {}, headings.map(([text, kind]) => html("th", { class: kind ?? "" }, text)));
  return table("traffic", [head, federates.map(row)]);
}

function matrix(bias) {
  if (!bias) return note("Nobody measures it: there is no analyzer, or every federate is an exact model.");
  if (!bias.pairs.length) return note("No two federates have held the same object yet.");
  // The worst pairs come first.
  const all = [...new Set(bias.pairs.flatMap((it) => [it.a, it.b]))];
  const names = all.slice(0, MOST.matrix).sort();
  const pairs = new Map(bias.pairs.map((it) => [JSON.stringify([it.a, it.b].sort()), it]));
  const cell = (a, b) => {
    const pair = pairs.get(JSON.stringify([a, b].sort()));
    if (!pair) return html("td", {}, "–");
    const element = html("td", {}, number(pair.mean, 3), html("small", {}, `${Math.floor(pair.known * 1000 + 1e-6) / 10}% known`));
    element.style.setProperty("--share", pair.mean / (bias.pairs[0].mean || 1));
    return element;
  };
  const head = html("tr", {}, html("th", {}), names.map((name) => html("th", {}, name)));
  return [
    note(`The mean distance between each two federates' views, up to time ${number(bias.until)}.`),
    table("matrix", [head, names.map((a) => html("tr", {}, html("th", {}, a), names.map((b) => cell(a, b))))]),
    omitted(all, MOST.matrix, "federates, those of the worst pairs,"),
  ];
}

function federation(status) {
  const all = [...status.federates.values()].sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  const federates = all.slice(0, MOST.federates);
  return html("section", {},
    html("h2", {}, status.name),
    note(`${plural(all.filter((it) => !it.left).length, "federate")}, ${plural(status.objects, "object")}`),
    status.deadlocked && html("p", { class: "alarm" }, "The federation is deadlocked."),
    omitted(all, MOST.federates, "federates"),
    federates.length > 0 && [
      html("h3", {}, "Time"),
      note("A dot is a federate's time, a bar its lookahead, and a ring what it has asked for. An arrow leads to whom it waits for. Each reports its time ten times a second."),
      timeline(federates),
      html("h3", {}, "Messages"), traffic(federates),
      html("h3", {}, "Bias"), matrix(status.bias),
      // Last, since its length changes all the time.
      html("h3", {}, "Who waits for whom"), waits(status, federates),
    ]);
}

// ---- Replications

function convergence({ name, mean, half_width: half, observations, state, done, history }) {
  const digits = half > 0 ? Math.floor(Math.log10(Math.abs(mean) || half)) - Math.floor(Math.log10(half)) + 2 : 4;
  const value = number(mean, Math.min(Math.max(digits, 1), 15)) + (half == null ? "" : ` ± ${number(half, 2)}`);
  const points = half == null ? history : [...history, [observations, mean, half]];
  const x = scale(points.map(([count]) => Math.log(count)), 60, 350);
  const y = scale(points.flatMap(([, mean, half]) => [mean - half, mean + half]), 120, 10);
  const edge = (side) => points.map(([count, mean, half]) => [x(Math.log(count)), y(mean + side * half)]);
  const plot = points.length === 0 ? label(180, 70, "middle", "No interval yet") : [
    [y.low, y.high].map((at) => [svg("line", { class: "rule", x1: 60, x2: 350, y1: y(at), y2: y(at) }), label(54, y(at) + 4, "end", number(at, 4))]),
    svg("polygon", { class: "band", points: [...edge(1), ...edge(-1).reverse()].join(" ") }),
    svg("polyline", { class: "mean", points: edge(0).join(" ") }),
    label(60, 136, "start", number(points[0][0])),
    label(350, 136, "end", plural(observations, "observation")),
  ];
  return html("figure", {},
    html("figcaption", {}, html("b", {}, name), " ", value, html("small", {}, state.replace("_", " "))),
    html("progress", { value: done }),
    svg("svg", { viewBox: "0 0 360 142", role: "img", "aria-label": "The estimate and its interval" }, plot));
}

function replications({ engines, measures }) {
  const shown = measures.toSorted((a, b) => a.done - b.done).slice(0, MOST.measures);
  shown.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  return html("section", {},
    html("h2", {}, "Estimates"),
    note(`${plural(engines, "engine")}; ${measures.filter((it) => it.done === 1).length} of ${plural(measures.length, "measure")} precise. Observations are on a logarithmic scale.`),
    omitted(measures, MOST.measures, "measures, the least precise,"),
    html("div", { class: "plots" }, shown.map(convergence)));
}

// ---- Asking

function show(state) {
  remember(state);
  const all = [...federations.values()];
  const sections = state.replications ? [replications(state.replications)] : all.slice(0, MOST.federations).map(federation);
  const parts = sections.length ? [...sections, omitted(all, MOST.federations, "federations")] : note("Nothing is running yet.");
  const scrolled = [...document.querySelectorAll(".wide")].map((it) => it.scrollLeft);
  document.querySelector("main").replaceWith(html("main", {}, parts));
  document.querySelectorAll(".wide").forEach((it, index) => (it.scrollLeft = scrolled[index] ?? 0));
  document.querySelector("#title").textContent = shorten(state.title, 80);
}

async function refresh() {
  const response = await fetch("state" + location.search).catch(() => null);
  const state = response?.ok && (await response.json().catch(() => null));
  const connection = document.querySelector("#connection");
  connection.textContent = state ? "Live" : "It has ended, or does not answer. This is the last picture.";
  connection.classList.toggle("alarm", !state);
  setTimeout(refresh, state ? PERIOD_MS : 4 * PERIOD_MS);
  if (state) show(state);
}

refresh();
