// Steps through a recorded episode. The data says when each edge left, so no rule lives here.
"use strict";
{
  const byId = (id) => document.getElementById(id);
  const episode = JSON.parse(byId("episode").textContent);
  const { labels, ends, exists, weight, squares, arrows, joiner } = episode;
  const [graph, slider, choice] = ["graph", "step", "policy"].map(byId);

  const WIDTH = 500;
  const MOST_LABELS = 60;
  // In a crowded picture, a node moves to a seat of its own once it is matched.
  const seated = episode.policies.some((policy) => policy.seats);
  const labelled = seated ? episode.radius > 0.022 : labels.length <= MOST_LABELS;
  const usual = labelled ? (labels.length <= 30 ? 13 : 10) : labels.length <= 300 ? 4 : 2;
  const radius = seated ? Math.max(episode.radius * 235, 1.5) : usual;
  const height = labels.length <= 12 && !seated ? 320 : 440;

  function scale(axis, length) {
    const values = seated ? [-0.95, 0.95] : episode.positions.map((position) => position[axis]);
    const low = values.reduce((a, b) => Math.min(a, b), Infinity);
    const span = values.reduce((a, b) => Math.max(a, b), -Infinity) - low;
    const margin = seated ? [22, 6][axis] : labelled ? 40 : 16;
    return (value) => (span > 0.01 ? margin + ((value - low) / span) * (length - 2 * margin) : length / 2);
  }
  const [across, up] = [scale(0, WIDTH), scale(1, height)];
  const [x, y] = [[], []];

  function add(parent, tag, attributes, text = "") {
    const element = document.createElementNS(graph.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return parent.appendChild(element);
  }

  graph.setAttribute("viewBox", `0 0 ${WIDTH} ${height}`);
  // One path for each kind of edge keeps a step quick on graphs of thousands.
  const kinds = ["open", "exists", "latest", "failed", "matched", "chained"];
  const paths = Object.fromEntries(kinds.map((kind) => [kind, add(graph, "path", { class: kind })]));
  const places = labels.map(() => add(graph, "g", {}));
  const circles = labels.map((label, node) => {
    const square = { x: -radius, y: -radius, width: 2 * radius, height: 2 * radius };
    const circle = squares[node]
      ? add(places[node], "rect", { class: "node", ...square })
      : add(places[node], "circle", { class: "node", r: radius });
    add(circle, "title", {}, label);
    return circle;
  });
  (labelled ? labels : []).forEach((label, node) => {
    const letters = [...label];
    const short = letters.length > 12 ? `${letters.slice(0, 11).join("")}…` : label;
    const place = letters.length <= 3 ? {} : { y: radius + 9, class: "below" };
    add(places[node], "text", { "font-size": radius * (seated ? 1.1 : 0.95), ...place }, short);
  });
  graph.classList.toggle("seated", seated);

  // An arrow keeps to one side, so that the one coming back does not hide it.
  function arrow(u, v) {
    const angle = Math.atan2(y[v] - y[u], x[v] - x[u]);
    const [dx, dy] = [Math.cos(angle), Math.sin(angle)];
    const at = (node, ahead, aside) =>
      `${x[node] + ahead * dx - aside * dy} ${y[node] + ahead * dy + aside * dx}`;
    const [tip, side, barb] = [-radius - 3, radius / (seated ? 2.2 : 4), 4 + radius / 3];
    const barbs = `M${at(v, tip - barb, side - barb / 2)}L${at(v, tip, side)}L${at(v, tip - barb, side + barb / 2)}`;
    return `M${at(u, 0, side)}L${at(v, tip, side)}${barbs}`;
  }
  const segment = ([u, v]) => (arrows ? arrow(u, v) : `M${x[u]} ${y[u]}L${x[v]} ${y[v]}`);

  let timer = null;

  function show(wanted) {
    const { queries, leftAt, fate, seats } = episode.policies[choice.selectedIndex];
    const step = Math.max(0, Math.min(wanted, queries.length));
    const latest = queries[step - 1];
    const left = (as) => [...leftAt.keys()].filter((edge) => leftAt[edge] <= step && fate[edge] === as);
    const open = [...leftAt.keys()].filter((edge) => leftAt[edge] > step);
    const reveal = byId("reveal").checked;
    const edges = {
      open,
      exists: reveal ? open.filter((edge) => exists[edge]) : [],
      latest: latest ? latest.edges : [],
      failed: left("failed"),
      matched: left("matched"),
      chained: left("chained"),
    };
    const used = new Set([...edges.matched, ...edges.chained]);
    const taken = new Set([...used].flatMap((edge) => ends[edge]));
    circles.forEach((circle, node) => {
      const position = (seats && taken.has(node) ? seats : episode.positions)[node];
      [x[node], y[node]] = [across(position[0]), height - up(position[1])];
      places[node].setAttribute("transform", `translate(${x[node]} ${y[node]})`);
      circle.classList.toggle("taken", taken.has(node));
    });
    const drawn = (edge) => !seats || used.has(edge) || !ends[edge].some((node) => taken.has(node));
    for (const kind of kinds) {
      const shown = kind === "latest" ? edges[kind] : edges[kind].filter(drawn);
      paths[kind].setAttribute("d", shown.map((edge) => segment(ends[edge])).join(""));
    }
    const faint = Math.max(0.12, Math.min(1, (seated ? 5 : 10) / Math.sqrt(open.length + 1)));
    paths.open.style.opacity = seated && open.length > episode.mostOpen ? 0 : faint;

    slider.max = queries.length;
    slider.value = step;
    byId("status").textContent = describe(edges, latest, step, queries.length);
    document.querySelector(".key .exists").hidden = !reveal;
    for (const id of ["start", "back"]) byId(id).ariaDisabled = step === 0;
    for (const id of ["forward", "end"]) byId(id).ariaDisabled = step === queries.length;
    if (step === queries.length) pause();
  }

  function describe({ matched, chained, failed, open }, latest, step, total) {
    const pay = weight && [...matched, ...chained].reduce((sum, edge) => sum + weight[edge], 0);
    const value = weight ? ` (weight ${Number(pay.toPrecision(5))})` : "";
    const counts = `${matched.length + chained.length} matched${value}, ${failed.length} failed, ${open.length} open`;
    if (!step) return `Before the first of ${total} queries\n${counts}`;
    const nodes = [ends[latest.edges[0]][0], ...latest.edges.map((edge) => ends[edge][1])];
    const between = nodes.map((node) => labels[node]).join(` ${joiner} `);
    const outcome = latest.edges.every((edge) => exists[edge]) ? "matched" : "failed";
    return `Query ${step} of ${total}: ${between} (p = ${latest.chance}) ${outcome}\n${counts}`;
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
