// The page of one search. Its state is kept in the address, and every change shows all of it anew.

const MOST_KNEES_COMPARED = 3;
const MOST_MATCHES_DRAWN = 200;

const mayDecide = data.command !== null;
const heading = document.querySelector("h1");
const firstHeading = heading.textContent;
const articles = [...document.querySelectorAll("#reasons article")];
const ownReason = byId("reasons").appendChild(html("article"));
const kneeRows = [...document.querySelectorAll("#knees tbody tr")];
const [onFront, offScale] = [new Set(data.front), new Set(data.offScale)];
const everyRow = [...data.front, ...[...data.rows.keys()].filter((place) => !onFront.has(place))];
const firstCompared = data.shortlist.length ? data.shortlist : knees.slice(0, MOST_KNEES_COMPARED);
const rowsOf = (places) => [...places].map((place) => data.rows[place]).join(" ");

let settings, outcome, listing, compared;
let [explained, byGroup] = [0, data.groups.length > 0];

/** Reads the state from the address, in which whatever makes no sense is ignored. */
function load() {
  const address = new URLSearchParams(location.hash.slice(1));
  const number = (key) => (address.get(key) && Number.isFinite(Number(address.get(key))) ? Number(address.get(key)) : null);
  settings = firstSettings();
  for (const axis of mayDecide ? settings.axes : []) {
    const [limit, weight, log] = ["limit", "weight", "log"].map((key) => number(`${key}.${axis.column}`));
    if (address.has(`limit.${axis.column}`)) axis.limit = limit;
    if (weight !== null && weight >= 0) axis.weight = weight;
    if (log !== null && axis.mayLog) axis.log = log > 0;
  }
  if (settings.axes.every(({ weight }) => weight === 0)) settings = firstSettings();
  settings.weighs ||= address.has("weighs");
  const sort = Math.trunc(number("sort"));
  listing = {
    find: address.get("find") ?? "",
    within: address.has("within"),
    sort: Math.abs(sort) <= allColumns.length ? sort : 0,
    group: data.groups.find(({ legend }) => legend === address.get("group")),
  };
  const rows = (address.get("compare") ?? rowsOf(firstCompared)).split(" ");
  compared = new Set(rows.map((row) => data.rows.indexOf(parseInt(row))).filter((place) => place >= 0));
  decide();
}

function save() {
  const address = new URLSearchParams();
  settings.axes.forEach((axis, j) => {
    for (const key of ["limit", "weight", "log"]) {
      if (axis[key] !== data.axes[j][key]) address.set(`${key}.${axis.column}`, axis[key] === null ? "" : Number(axis[key]));
    }
  });
  const others = { ...listing, within: Number(listing.within), group: listing.group?.legend, weighs: Number(hasTradeOrTarget && settings.weighs) };
  for (const [key, value] of Object.entries(others)) if (value) address.set(key, value);
  if (rowsOf(compared) !== rowsOf(firstCompared)) address.set("compare", rowsOf(compared));
  // A preview in a frame may have no address to change.
  if (!location.href.startsWith("about:")) history.replaceState(null, "", `#${address}`);
}

function decide() {
  outcome = outcomeOf(settings);
  explained = 0;
  const isFirst = isFirstOutcome(outcome);
  document.title = heading.textContent = isFirst ? firstHeading : headingOf(outcome);
  const pairs = data.values[outcome.pick]?.map((value, j) => html("span", {}, `${data.axes[j].name} `, html("strong", {}, briefly(value, j)), " "));
  byId("values").replaceChildren(...(pairs ?? []));
  ownReason.replaceChildren(...(isFirst ? [] : reasonOf(outcome)));
  byId("why").textContent = (isFirst ? articles[0] : ownReason).querySelector(".line")?.textContent ?? "";
  for (const remark of document.querySelectorAll(".stale")) {
    remark.hidden = remark.closest("#knees") ? !outcome.rescaled : !outcome.reweighed && !differIn(outcome, "limit");
  }
  form?.show(settings, outcome);
  show();
}

function show() {
  const isOwn = explained === 0 && !isFirstOutcome(outcome);
  articles.forEach((article, place) => (article.hidden = isOwn || place !== explained));
  ownReason.hidden = !isOwn;
  kneeButtons.forEach((node, rank) => {
    kneeRows[rank].classList.toggle("chosen", rank + 1 === explained);
    node.setAttribute("aria-pressed", rank + 1 === explained);
    node.tabIndex = rank + 1 === Math.max(explained, 1) ? 0 : -1;
  });
  const places = listing.group?.members ?? everyRow;
  const standing = (place) => (place === outcome.pick ? 0 : meets(place, outcome.axes) ? 1 : 2);
  table.show([0, 1, 2].flatMap((each) => places.filter((place) => standing(place) === each)), listing, outcome.axes, compared);
  byId("comparison").replaceChildren(...comparison(outcome, compared, { toggleCompared, note }));
  showChart(isOwn ? [] : data.reasons[explained]);
}

function change(j, setting, isFinal = true) {
  Object.assign(settings.axes[j], setting);
  if (settings.axes.every(({ weight }) => weight === 0)) settings.axes[j].weight = WEIGHT_STEP;
  decide();
  if (isFinal) save();
}

function changeAll(next) {
  settings = next;
  decide();
  save();
}

function list(changed) {
  Object.assign(listing, changed);
  show();
  save();
}

function toggleCompared(place) {
  if (!compared.delete(place)) compared.add(place);
  list({});
}

function explain(place) {
  explained = place;
  show();
}

/** What a row is to the decision, as in "pick, knee 1". */
function note(place) {
  const broken = outcome.axes.filter((axis, j) => breaks(data.values[place][j], axis)).map(({ name }) => name);
  return [
    place === outcome.pick && "pick",
    knees.includes(place) && `knee ${knees.indexOf(place) + 1}`,
    broken.length && `breaks the limit on ${listed(broken)}`,
    offScale.has(place) && "off the scale",
    data.groups.length && data.isWhole && !onFront.has(place) && "only on its group's front",
  ].filter(Boolean).join(", ");
}

function showChart([chosen, ...named]) {
  const { axes, pick } = outcome;
  const describe = (place) => ({
    title: [`R${mention(place).slice(1)}`, note(place)].filter(Boolean).join(": "),
    pairs: data.columns.slice(0, 12).map((name, column) => [name, data.labels[column][place]]),
  });
  const layer = (kind, places, more) => ({
    kind,
    values: places.map((place) => data.values[place]),
    describe: (k) => describe(places[k]),
    choose: (k) => toggleCompared(places[k]),
    ...more,
  });
  const fronts = byGroup ? data.groups : [data.drawn];
  const drawnOf = (front) => (listing.group && listing.group !== front ? [] : front.places);
  const asGroup = (group, k) => ({
    ...groupStyle(k),
    legend: group.legend,
    isIsolated: group === listing.group,
    isolate: () => list({ group: group === listing.group ? undefined : group }),
  });
  const legend = limitsOf(axes).length ? "Within the limits" : data.drawn.legend;
  const picked = pick === undefined ? [] : [pick];
  const matches = listing.find.trim() ? table.places.slice(0, MOST_MATCHES_DRAWN) : [];
  // The axes stay as they are when a group is isolated.
  const onChart = [...fronts.flatMap(({ places }) => places), ...knees, ...picked, ...compared, ...matches];
  const rows = onChart.map((place) => data.values[place]);
  chart.show(axes.map((axis, j) => ({ ...axis, ends: extentOf(rows, j) })), [
    layer("out", fronts.flatMap(drawnOf).filter((place) => !meets(place, axes)), { legend: "Beyond a limit" }),
    ...fronts.map((front, k) => layer("row", drawnOf(front).filter((place) => meets(place, axes)), byGroup ? asGroup(front, k) : { legend })),
    layer("named", byGroup || matches.length ? [] : named.filter((place) => meets(place, axes)), { legend: "Rows in the reason" }),
    layer("true", matches, { legend: "Found in the table" }),
    layer("knee", knees, { legend: "Knees: choose one for its reason", numbered: true, choose: (k) => explain(k + 1) }),
    layer("chosen", explained ? [chosen] : [], { choose: () => explain(0) }),
    layer("compared", [...compared].filter((place) => place !== pick && !knees.includes(place)), { legend: "Compared" }),
    layer("pick", picked, { legend: "Pick", choose: () => explain(0) }),
  ]);
}

function zoomToLimits() {
  const rows = outcome.allowed.filter((place) => !offScale.has(place)).map((place) => data.values[place]);
  chart.zoom(data.axes.map((_, j) => extentOf(rows, j)).map(([low, high]) => (low < high ? [low, high] : null)));
}

const chart = new Chart(byId("chart"), { height: 400, zoomable: true, over: mayDecide ? limitRulers((j, limit) => change(j, { limit })) : null });
if (mayDecide) chart.extraControls.push(button("Zoom to the limits", zoomToLimits));
chart.extraControls.push(button("Zoom out", () => chart.zoom([])));
if (byGroup) {
  const box = input({ type: "checkbox", checked: "" }, "change", (node) => {
    byGroup = node.checked;
    list({ group: undefined });
  });
  chart.extraControls.push(html("label", {}, box, "Colour by group"));
}
const table = new RowTable(byId("rows"), { change: list, toggleCompared, note });
const form = !mayDecide ? null : new SettingsForm(byId("settings"), {
  change,
  weigh: (weighs) => changeAll({ ...settings, weighs }),
  reset: () => changeAll(firstSettings()),
});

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

addEventListener("hashchange", load);
load();
