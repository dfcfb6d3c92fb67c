// The page of one search. Limits, log scales and weights move the pick, and a command repeats them.

const GROUP_COLOURS = ["#1c7ed6", "#2f9e44", "#ae3ec9", "#c99700", "#1098ad", "#d6336c", "#8d6e63", "#74b816", "#748ffc"];
const MOST_KNEES_COMPARED = 3;

const byId = (id) => document.getElementById(id);
const mayDecide = data.command !== null;
const chart = new Chart(byId("chart"), { zoomable: true, onLimit: mayDecide ? setLimit : null });
const articles = [...document.querySelectorAll("#reasons article")];
const kneeRows = [...document.querySelectorAll("#knees tbody tr")];
const [firstPick, ...knees] = data.reasons.map(([place]) => place);
const heading = document.querySelector("h1");
const firstHeading = heading.textContent;
const stale = html("p", { class: "caption", hidden: "" }, "The reasons, knees and tables are for the settings that the page was made with.");
const extents = data.axes.map((axis, j) => scaleOf({ ...axis, log: false }, j, [{ values: data.front.map((place) => data.values[place]) }]));
const compared = new Set(data.shortlist.length ? data.shortlist : knees.slice(0, MOST_KNEES_COMPARED));
let [settings, changed, pick, explained, byGroup] = [null, false, firstPick, 0, data.groups.length > 0];

const mention = (place) => `row ${data.rows[place]}${data.names[place] ? ` (${data.names[place]})` : ""}`;
const limitOf = ({ range, maximized }) => range?.[maximized ? 0 : 1];

function reset() {
  const weights = new Map(data.preference.weights);
  settings = data.axes.map((axis, j) => ({ ...axis, weight: weights.get(j) ?? 1 }));
  changed = false;
  show();
}

function change(j, setting) {
  Object.assign(settings[j], setting);
  if (settings.every(({ weight }) => weight === 0)) settings[j].weight = 0.1;
  changed = true;
  show();
}

/** A limit is the worse end of a range. It can only tighten a range that the page was made with. */
function setLimit(j, limit) {
  const { range, maximized } = data.axes[j];
  const { low, high, span } = extents[j];
  const [best, sign] = maximized ? [range?.[1] ?? Number(spelt(high, span, 4)), -1] : [range?.[0] ?? Number(spelt(low, span, 4)), 1];
  const binds = Number.isFinite(limit) && sign * limit > sign * best && !(sign * limit > sign * limitOf(data.axes[j]));
  if (!binds && settings[j].range === range) return show();
  const narrowed = maximized ? [limit, best] : [best, limit];
  change(j, { range: binds && !(data.axes[j].mayLog && narrowed[0] <= 0) ? narrowed : range });
}

function show() {
  const allowed = data.front.filter((place) => isWithin(data.values[place], settings));
  pick = !changed ? firstPick : allowed.length ? leastLoss(data.values, allowed, settings) : undefined;
  heading.textContent = !changed ? firstHeading : allowed.length ? `Pick: ${mention(pick)}, for your settings` : "No row is within the limits";
  stale.hidden = !changed;
  showReason();
  showChart();
  showComparison();
  if (mayDecide) showSettings(allowed);
}

function showReason() {
  articles.forEach((article, place) => (article.hidden = place !== explained));
  kneeButtons.forEach((button, rank) => {
    kneeRows[rank].classList.toggle("chosen", rank + 1 === explained);
    button.setAttribute("aria-pressed", rank + 1 === explained);
    button.tabIndex = rank + 1 === Math.max(explained, 1) ? 0 : -1;
  });
}

function explain(place) {
  explained = place;
  show();
}

function toggleCompared(place) {
  if (!compared.delete(place)) compared.add(place);
  show();
}

function describeRow(place) {
  const rank = knees.indexOf(place) + 1;
  const roles = [...(place === pick ? ["Pick"] : []), ...(rank ? [`Knee ${rank}`] : [])].join(", ");
  return {
    title: roles ? `${roles}: ${mention(place)}` : `R${mention(place).slice(1)}`,
    pairs: data.columns.map((name, column) => [name, data.labels[place][column]]),
  };
}

function showChart() {
  const layer = (kind, places, more = {}) => ({ kind, values: places.map((place) => data.values[place]), ...more });
  const live = (kind, places, more) => layer(kind, places, {
    describe: (k) => describeRow(places[k]), choose: (k) => toggleCompared(places[k]), ...more,
  });
  const within = (place) => isWithin(data.values[place], settings);
  const fronts = byGroup ? data.groups : [data.drawn];
  const [chosen, ...named] = data.reasons[explained];
  chart.show(settings.map((setting) => ({ ...setting, limit: limitOf(setting) })), [
    layer("out", fronts.flatMap(({ places }) => places.filter((place) => !within(place))), { legend: "Beyond a limit" }),
    ...fronts.map(({ places, legend }, k) =>
      live("row", places.filter(within), { legend, colour: byGroup && GROUP_COLOURS[k % GROUP_COLOURS.length] })),
    layer("named", byGroup || changed ? [] : named, { legend: "Rows in the reason" }),
    live("knee", knees, { legend: "Knees: choose one for its reason", numbered: true, choose: (k) => explain(k + 1) }),
    layer("chosen", explained ? [chosen] : []),
    live("compared", [...compared].filter((place) => place !== pick && !knees.includes(place)), { legend: "Compared" }),
    live("pick", pick === undefined ? [] : [pick], { legend: "Pick", choose: () => explain(0) }),
  ]);
}

/** The pick and the compared rows, one a column, with the best value of each objective marked. */
function showComparison() {
  const places = [...new Set([pick, ...compared])].filter((place) => place !== undefined);
  const head = places.map((place) => {
    const remove = html("button", { "aria-label": `Remove ${mention(place)}`, class: "plain" }, "×");
    remove.addEventListener("click", () => toggleCompared(place));
    return html("th", {}, ...(place === pick ? [`Pick: ${mention(place)}`] : [mention(place), remove]));
  });
  const line = (name, cells) => html("tr", {}, html("th", { class: "words", scope: "row" }, name), ...cells);
  const objectives = data.axes.map(({ name, maximized }, j) => {
    const column = places.map((place) => data.values[place][j]);
    const best = (maximized ? Math.max : Math.min)(...column);
    const marked = (value) => (value === best && places.length > 1 ? { class: "best" } : {});
    return line(name, column.map((value) => html("td", marked(value), spelt(value, extents[j].span, 4))));
  });
  const labels = data.columns.map((name, k) => line(name, places.map((place) => html("td", {}, data.labels[place][k]))));
  byId("comparison").replaceChildren(
    html("h2", {}, "Side by side"),
    html("div", { class: "scroll" }, html("table", {}, html("thead", {}, line("", head)), html("tbody", {}, ...objectives, ...labels))),
    html("p", { class: "caption" }, "Click a row in the chart to add it."),
  );
}

function input(attributes, event, handle) {
  const node = html("input", attributes);
  node.addEventListener(event, () => handle(node));
  return node;
}

const controls = data.axes.map(({ name, maximized, mayLog }, j) => ({
  slider: input(
    { type: "range", min: 0, max: Math.max(5, ...data.preference.weights.map(([, weight]) => weight)), step: 0.1, "aria-label": `Weight of ${name}` },
    "input", (node) => change(j, { weight: node.valueAsNumber }),
  ),
  weight: html("output"),
  limit: input(
    { type: "number", step: "any", placeholder: maximized ? "at least" : "at most", "aria-label": `Limit of ${name}` },
    "change", (node) => setLimit(j, node.valueAsNumber),
  ),
  log: input(
    { type: "checkbox", "aria-label": `Log scale for ${name}`, ...(mayLog ? {} : { disabled: "", title: "Some values are not positive" }) },
    "change", (node) => change(j, { log: node.checked }),
  ),
}));
const command = html("code", { id: "command" });
const copy = button("Copy the command", async () => {
  getSelection().selectAllChildren(command);
  await (navigator.clipboard?.writeText(command.textContent) ?? Promise.reject()).catch(() => document.execCommand("copy"));
  copy.textContent = "Copied";
});

function showSettings(allowed) {
  controls.forEach(({ slider, weight, limit, log }, j) => {
    slider.value = weight.value = settings[j].weight;
    limit.value = limitOf(settings[j]) ?? "";
    log.checked = settings[j].log;
  });
  // Even equal weights are spelt out: without any, the command would look for a knee first.
  const weights = [...settings.entries()].map(([j, { weight }]) => [j, weight]);
  const uneven = weights.filter(([, weight]) => weight !== 1);
  const preference = changed ? { weights: uneven.length ? uneven : weights.slice(0, 1) } : data.preference;
  const fixed = changed && data.uselessRows ? withFixedEnds(data.values, allowed, settings, data.uselessRows) : settings;
  command.textContent = commandFor(data.command, fixed, preference);
  copy.textContent = "Copy the command";
  copy.disabled = !allowed.length;
}

if (mayDecide) {
  const cell = (...children) => html("td", {}, ...children);
  const lines = controls.map(({ slider, weight, limit, log }, j) =>
    html("tr", {}, html("th", { class: "words", scope: "row" }, data.axes[j].name), cell(slider, weight), cell(limit), cell(log)));
  const head = html("tr", {}, ...["", "Weight", "Limit", "Log"].map((title) => html("th", {}, title)));
  byId("settings").append(
    html("h2", {}, "What matters to you"),
    html("div", { class: "scroll" }, html("table", {}, html("thead", {}, head), html("tbody", {}, ...lines))),
    command,
    html("div", { class: "controls" }, copy, button("Reset", reset)),
  );
  byId("settings").hidden = false;
}
if (byGroup) {
  const box = input({ type: "checkbox", checked: "" }, "change", (node) => {
    byGroup = node.checked;
    show();
  });
  chart.extraControls.push(html("label", {}, box, "Colour by group"));
}
byId("reasons").prepend(stale);

const kneeButtons = kneeRows.map((row, rank) => {
  const node = html("button", { "aria-label": `Knee ${rank + 1}` }, rank + 1);
  row.cells[0].replaceChildren(node);
  row.addEventListener("click", () => {
    explain(explained === rank + 1 ? 0 : rank + 1);
    node.focus();
  });
  node.addEventListener("keydown", (event) => {
    const next = { ArrowDown: rank + 1, ArrowUp: rank - 1, Home: 0, End: kneeRows.length - 1 }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    if (next !== explained - 1) kneeRows[next]?.click();
  });
  return node;
});

reset();
