// Steps through a recorded episode. The data says when each edge left, so no rule lives here.
"use strict";
{
  const byId = (id) => document.getElementById(id);
  const episode = JSON.parse(byId("episode").textContent);
  const { labels, ends, exists, probability, weight } = episode;
  const [graph, slider, choice] = ["graph", "step", "policy"].map(byId);

  const WIDTH = 500;
  const MOST_LABELS = 60;
  const labelled = labels.length <= MOST_LABELS;
  const radius = labelled ? (labels.length <= 30 ? 13 : 10) : labels.length <= 300 ? 4 : 2;
  const height = labels.length <= 12 ? 320 : 440;

  function scale(axis, length) {
    const values = episode.positions.map((position) => position[axis]);
    const low = values.reduce((a, b) => Math.min(a, b), Infinity);
    const span = values.reduce((a, b) => Math.max(a, b), -Infinity) - low;
    const margin = labelled ? 40 : 16;
    return values.map((value) =>
      span > 0.01 ? margin + ((value - low) / span) * (length - 2 * margin) : length / 2,
    );
  }
  const x = scale(0, WIDTH);
  const y = scale(1, height).map((value) => height - value);

  function add(parent, tag, attributes, text = "") {
    const element = document.createElementNS(graph.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return parent.appendChild(element);
  }

  graph.setAttribute("viewBox", `0 0 ${WIDTH} ${height}`);
  // One path for each kind of edge keeps a step quick on graphs of thousands.
  const kinds = ["open", "exists", "latest", "failed", "matched"];
  const paths = Object.fromEntries(kinds.map((kind) => [kind, add(graph, "path", { class: kind })]));
  const circles = labels.map((label, node) => {
    const circle = add(graph, "circle", { cx: x[node], cy: y[node], r: radius });
    add(circle, "title", {}, label);
    return circle;
  });
  (labelled ? labels : []).forEach((label, node) => {
    const letters = [...label];
    const inside = letters.length <= 3;
    const short = letters.length > 12 ? `${letters.slice(0, 11).join("")}…` : label;
    const place = inside ? { y: y[node] } : { y: y[node] + radius + 9, class: "below" };
    add(graph, "text", { x: x[node], "font-size": radius * 0.95, ...place }, short);
  });
  const segments = ends.map(([u, v]) => `M${x[u]} ${y[u]}L${x[v]} ${y[v]}`);

  let timer = null;

  function show(wanted) {
    const { queries, leftAt } = episode.policies[choice.selectedIndex];
    const step = Math.max(0, Math.min(wanted, queries.length));
    const made = queries.slice(0, step);
    const open = [...leftAt.keys()].filter((edge) => leftAt[edge] > step);
    const reveal = byId("reveal").checked;
    const edges = {
      open,
      exists: reveal ? open.filter((edge) => exists[edge]) : [],
      latest: made.slice(-1),
      failed: made.filter((edge) => !exists[edge]),
      matched: made.filter((edge) => exists[edge]),
    };
    for (const kind of kinds) {
      paths[kind].setAttribute("d", edges[kind].map((edge) => segments[edge]).join(""));
    }
    paths.open.style.opacity = Math.max(0.12, Math.min(1, 10 / Math.sqrt(open.length + 1)));
    const taken = new Set(edges.matched.flatMap((edge) => ends[edge]));
    circles.forEach((circle, node) => circle.classList.toggle("taken", taken.has(node)));

    slider.max = queries.length;
    slider.value = step;
    byId("status").textContent = describe(edges, step, queries.length);
    document.querySelector(".key .exists").hidden = !reveal;
    for (const id of ["start", "back"]) byId(id).ariaDisabled = step === 0;
    for (const id of ["forward", "end"]) byId(id).ariaDisabled = step === queries.length;
    if (step === queries.length) pause();
  }

  function describe({ latest, matched, failed, open }, step, total) {
    const pay = weight && matched.reduce((sum, edge) => sum + weight[edge], 0);
    const value = weight ? ` (weight ${Number(pay.toPrecision(5))})` : "";
    const counts = `${matched.length} matched${value}, ${failed.length} failed, ${open.length} open`;
    if (!step) return `Before the first of ${total} queries\n${counts}`;
    const [edge] = latest;
    const between = ends[edge].map((node) => labels[node]).join(" – ");
    const outcome = exists[edge] ? "matched" : "failed";
    return `Query ${step} of ${total}: ${between} (p = ${probability[edge]}) ${outcome}\n${counts}`;
  }

  function pause() {
    clearInterval(timer);
    timer = null;
    byId("play").textContent = "Play";
  }

  function play() {
    if (slider.value === slider.max) show(0);
    const pace = Math.max(60, Math.min(700, 20000 / slider.max));
    timer = setInterval(() => show(slider.valueAsNumber + 1), pace);
    byId("play").textContent = "Pause";
  }

  function move(by) {
    pause();
    show(slider.valueAsNumber + by);
  }

  const moves = { start: -Infinity, back: -1, forward: 1, end: Infinity };
  for (const [id, by] of Object.entries(moves)) byId(id).onclick = () => move(by);
  byId("play").onclick = () => (timer ? pause() : play());
  slider.oninput = choice.onchange = () => move(0);
  byId("reveal").onchange = () => show(slider.valueAsNumber);
  byId("replay").onkeydown = (event) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (by && event.target.tagName === "BUTTON") move(by);
  };
  show(0);
}
