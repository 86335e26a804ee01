// The interactive chart. It draws what chart.py has averaged, with Plotly.
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("chart-data").textContent);
  const [problem, axis, metric, logX, logY] =
    ["problem", "axis", "metric", "log-x", "log-y"].map(byId);
  const colours = new Map(data.colours);
  const hidden = new Set();
  const DASHES = ["solid", "dash", "dot", "dashdot"];
  const LOG_SCALE_RATIO = 30;

  // Plotly reads tags and entities in its texts.
  const asText = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;");
  const title = (name) => (Object.hasOwn(data.titles, name) ? data.titles[name] : name);
  const view = () => data.views.find((one) => one.axes.includes(axis.value));
  const lines = () => view().lines[problem.value] ?? [];

  function offer(select, names) {
    const chosen = select.value;
    select.replaceChildren(...names.map((name) => new Option(name, name)));
    if (names.includes(chosen)) select.value = chosen;
  }

  function spansDecades(values) {
    const positive = values.filter((value) => typeof value === "number" && value > 0);
    return Math.max(...positive) >= LOG_SCALE_RATIO * Math.min(...positive);
  }

  function chooseScales() {
    logX.checked = spansDecades(lines().flatMap((line) => line.x[axis.value] ?? []));
    const values = lines().flatMap((line) => line.y[metric.value]);
    const mayVanish = /^gap$|residual$/.test(metric.value);
    logY.checked = spansDecades(values) && (mayVanish || !values.some((v) => v !== null && v <= 0));
  }

  function asTrace(line, all) {
    const siblings = all.filter((other) => other.method === line.method);
    const isCrowded = siblings.length > DASHES.length;
    const isFaint = isCrowded && siblings.some((other) => other.rank < line.rank);
    const colour = colours.get(line.method);
    let x = line.x[axis.value] ?? [];
    let y = line.y[metric.value];
    if (line.kind === "level") {
      const span = all.flatMap((other) => other.x[axis.value] ?? []);
      x = [Math.min(...span), Math.max(...span)];
      y = [y[0], y[0]];
    }
    const hasMarkers = line.kind === "points" || line.hollow.includes(true) || y.length === 1;
    return {
      x, y,
      name: asText(line.label),
      mode: hasMarkers ? "lines+markers" : "lines",
      opacity: isFaint ? 0.35 : 1,
      showlegend: !isFaint,
      line: { color: colour, width: isFaint ? 1 : 2, dash: DASHES[isCrowded ? 0 : siblings.indexOf(line)] },
      marker: { color: colour, size: 8, symbol: line.hollow.map((is) => (is ? "circle-open" : "circle")) },
      hovertemplate: "%{x}, %{y:.5g}<extra>%{fullData.name}</extra>",
    };
  }

  function draw() {
    const all = lines();
    const traces = all.filter((line) => !hidden.has(line.method)).map((line) => asTrace(line, all));
    const scale = (name, isLog) => ({
      title: { text: asText(title(name)) }, type: isLog ? "log" : "linear", exponentformat: "e",
      automargin: true,
    });
    const layout = {
      xaxis: scale(axis.value, logX.checked), yaxis: scale(metric.value, logY.checked),
      margin: { t: 30 }, hovermode: "closest", hoverlabel: { namelength: -1 }, showlegend: true,
    };
    Plotly.react("chart", traces, layout, { displaylogo: false, responsive: true });
    const settings = view().settings[problem.value] ?? 0;
    const notes = [view().note];
    if (traces.some((trace) => trace.opacity < 1)) notes.push("Each method's best setting is named.");
    if (settings > all.length) notes.push(`${all.length} of ${settings} settings are drawn.`);
    if (data.allProblems > data.problems.length) {
      notes.push(`The first ${data.problems.length} of ${data.allProblems} problems are offered.`);
    }
    byId("chart-note").textContent = notes.join(" ");
  }

  function update() {
    offer(metric, view().metrics);
    chooseScales();
    draw();
  }

  for (const [method, colour] of colours) {
    const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: true });
    box.style.accentColor = colour;
    box.addEventListener("change", () => {
      if (box.checked) hidden.delete(method);
      else hidden.add(method);
      draw();
    });
    const label = document.createElement("label");
    label.append(box, method);
    byId("methods").append(label);
  }
  offer(problem, data.problems);
  offer(axis, data.views.flatMap((one) => one.axes));
  for (const select of [problem, axis, metric]) select.addEventListener("change", update);
  for (const box of [logX, logY]) box.addEventListener("change", draw);
  update();
})();
