// The page of a study. It shows one instance at a time, whose name is kept in the address.

/** One of several charts on one scale. They turn and change their view together. */
class Panel extends Chart {
  /** In so small a chart, the front must recede behind what was found. */
  styleOf(layer) {
    const style = super.styleOf(layer);
    if (layer.kind === "row") return { ...style, many: false, size: 3, alpha: 0.3 };
    return layer.kind === "found" && style.many ? { ...style, many: false, size: 5.5, width: 1, alpha: 0.5 } : style;
  }

  draw() {
    const { chosenView, pair, degrees } = this;
    super.draw();
    for (const other of this.group ?? []) {
      if (other.chosenView === chosenView && other.pair.join() === pair.join() && other.degrees === degrees) continue;
      Object.assign(other, { chosenView, pair, degrees });
      if (other.slider) other.slider.value = degrees;
      Chart.prototype.draw.call(other);
    }
  }
}

function showScene(place, { axes, front, frontLegend, regions, trueKnees, trueLegend, panels }) {
  const least = axes.length > 3 ? Math.max(290, 52 * axes.length + 10) : axes.length === 3 ? 300 : 270;
  const grid = html("div", { class: "panels scene", style: `--least: ${least}px; --count: ${panels.length}` });
  place.append(grid);
  const layer = (kind, values, title, more) => ({ kind, values, describe: () => ({ title }), ...more });
  const cards = panels.map(({ name, colour, which, scores }) => {
    const title = html("strong", {}, html("i", { style: `color: ${shade(colour)}`, "aria-hidden": true }, "●"), name);
    // A line breaks only between two scores.
    const captions = [which, scores.replace(/(?<![,;]) /g, "\u00a0")].filter(Boolean).map((words) => html("p", { class: "caption" }, words));
    return grid.appendChild(html("div", {}, html("header", {}, title, ...captions)));
  });
  const group = panels.map(({ name, colour, found }, k) => {
    const chart = new Panel(cards[k], { height: axes.length === 3 ? 340 : 240, controls: false });
    chart.show(axes, [
      layer("row", front, frontLegend, { legend: frontLegend, colour: colourOf("faint") }),
      layer("row", regions, "Knee regions", { legend: "Knee regions", marker: "square" }),
      layer("found", found, name, { colour: shade(colour) }),
      layer("true", trueKnees, trueLegend, { legend: trueLegend, colour: colourOf("ink") }),
    ]);
    return chart;
  });
  for (const chart of group) chart.group = group;
  grid.before(group[0].controls);
  grid.after(group[0].legend);
  return group;
}

function showStage(place, { scene, charts }) {
  const spreads = Object.keys(SPREADS).flatMap((kind) => {
    const those = charts.filter((chart) => chart.kind === kind);
    const grid = html("div", { class: `panels ${kind}`, style: `--least: 340px; --count: ${those.length}` });
    if (those.length) place.append(grid);
    return those.map((chart) => showSpread(grid.appendChild(html("div")), chart));
  });
  return [...spreads, ...(scene ? showScene(place, scene) : [])];
}

function exploreInstances() {
  const [articles, links] = [".instance", "#names a"].map((kind) => [...document.querySelectorAll(kind)]);
  let [chosen, charts] = [0, []];

  function show(place) {
    for (const chart of charts) chart.remove();
    for (const old of articles[chosen].querySelectorAll(".charts")) old.replaceChildren();
    chosen = place;
    articles.forEach((article, k) => (article.hidden = k !== place));
    links.forEach((link, k) => link.setAttribute("aria-current", k === place));
    const places = articles[place].querySelectorAll(".charts");
    charts = data.instances[place].stages.flatMap((stage, k) => showStage(places[k], stage));
  }

  const addressed = () => links.findIndex((link) => link.hash === location.hash);

  function follow() {
    if (addressed() < 0) return;
    if (addressed() !== chosen) show(addressed());
    articles[chosen].closest(".part").scrollIntoView();
    articles[chosen].querySelector("h3").focus({ preventScroll: true });
  }

  const search = byId("search");
  const nameOf = (link) => link.textContent.toLowerCase();
  search.addEventListener("input", () => {
    const words = search.value.toLowerCase().split(/\s+/);
    for (const link of links) link.hidden = !words.every((word) => nameOf(link).includes(word));
    byId("unmatched").hidden = links.some((link) => !link.hidden);
  });
  search.addEventListener("keydown", ({ key }) => {
    const exact = links.find((link) => nameOf(link) === search.value.trim().toLowerCase());
    if (key === "Enter") (exact ?? links.find((link) => !link.hidden))?.click();
  });
  addEventListener("hashchange", follow);
  // A link to the instance that is in the address already changes nothing there.
  addEventListener("click", ({ target }) => target.hash === location.hash && follow());
  darkScheme.addEventListener("change", () => show(chosen));
  show(Math.max(0, addressed()));
  follow();
}

for (const fold of document.querySelectorAll(".fold")) {
  fold.querySelector("button").addEventListener("click", () => {
    fold.nextElementSibling.hidden = false;
    fold.closest(".scroll").focus({ preventScroll: true });
    fold.remove();
  });
}
for (const link of document.querySelectorAll(".index a")) {
  link.addEventListener("click", () => byId(link.hash.slice(1)).closest("details")?.setAttribute("open", ""));
}
if (data.instances.length) exploreInstances();
