// A chart of rows in layers, drawn by Bokeh. Its legend, tips and limits are plain elements, which
// the keyboard and a screen reader can reach.

const VIEWS = { "Three objectives": spaceView, "Parallel coordinates": parallelView, "Two objectives": planeView };
const REACH = 16; // How near the pointer must come to a row, in pixels.
const MOST_NUMBERED = 12;

// For each kind of layer: its colour in page.css, its size as a point, and its width as a line.
// A layer of more than `few` rows is drawn smaller and fainter.
const KINDS = {
  out: { colour: "faint", size: 7, width: 1, alpha: 0.4, few: 300, marker: "x" },
  row: { colour: "row", size: 7, width: 1, alpha: 0.6, few: 300 },
  named: { colour: "true", size: 8, width: 1.2, alpha: 0.8 },
  found: { colour: "knee", size: 10, width: 1.4, alpha: 0.7, few: 20 },
  knee: { colour: "knee", size: 12, width: 1.6, alpha: 0.8, few: 20 },
  true: { colour: "true", size: 16, width: 1.5, few: 20, ring: true, dash: [5, 4] },
  compared: { colour: "ink", size: 14, width: 1.5, ring: true, dash: [5, 4] },
  chosen: { colour: "knee", size: 22, width: 3, ring: true },
  pick: { colour: "ink", size: 26, width: 3, ring: true },
  pointed: { colour: "true", size: 17, width: 2.5, ring: true },
};
const SIGNS = { circle: "●", square: "■", triangle: "▲", diamond: "◆", x: "×" };
const darkScheme = matchMedia("(prefers-color-scheme: dark)");

/** A colour and a shape for each of any number of groups. Steps of the golden angle never repeat a hue. */
const groupStyle = (k) => ({
  colour: `hsl(${(210 + 137.508 * k) % 360}, 70%, ${[48, 38, 60][k % 3]}%)`,
  marker: Object.keys(SIGNS)[k % 4],
});

/** Adds a Bokeh glyph whose properties are columns, and returns a function that sets its rows. */
function glyph(figure, method, name, properties, fixed = {}) {
  const columns = (rows) => Object.fromEntries(properties.map((key) => [key, rows.map((row) => row[key])]));
  const source = new Bokeh.ColumnDataSource({ name, data: columns([]) });
  figure[method]({ ...Object.fromEntries(properties.map((field) => [field, { field }])), ...fixed, source });
  return (rows) => source.setv({ data: columns(rows) }, { check_eq: false });
}

const asLine = (points) => ({ xs: points.map(([x]) => x), ys: points.map(([, y]) => y) });

/** Adds a glyph for rows, and returns a function that draws {points, kind, style} as points or lines. */
function rowGlyph(figure, name, asLines) {
  if (asLines) {
    const draw = glyph(figure, "multi_line", name, ["xs", "ys", "line_color", "line_width", "line_alpha", "line_dash"]);
    return (marks) => draw(marks.map(({ points, style: { colour, width, alpha = 1, dash = [], many } }) => (
      { ...asLine(points), line_color: colour, line_width: many ? 1 : width, line_alpha: many ? alpha / 3 : alpha, line_dash: dash })));
  }
  const draw = glyph(figure, "scatter", name, ["x", "y", "marker", "size", "fill_color", "line_color", "line_width"]);
  return (marks) => draw(marks.map(({ points: [[x, y]], style: { colour, marker = "circle", size, width, ring, many } }) => (
    { x, y, marker, size: many ? 0.55 * size : size, fill_color: ring ? null : colour, line_color: colour, line_width: ring ? width : 1 })));
}

function distanceTo(points, x, y) {
  if (points.length === 1) return Math.hypot(points[0][0] - x, points[0][1] - y);
  const next = points.findIndex((point) => point[0] >= x);
  const end = next < 0 ? points.length - 1 : Math.max(1, next);
  const [[x0, y0], [x1, y1]] = [points[end - 1], points[end]];
  const along = Math.min(1, Math.max(0, (x - x0) / (x1 - x0)));
  return Math.hypot(x0 + along * (x1 - x0) - x, y0 + along * (y1 - y0) - y);
}

function extentOf(rows, objective) {
  let [low, high] = [Infinity, -Infinity];
  for (const row of rows) [low, high] = [Math.min(low, row[objective]), Math.max(high, row[objective])];
  return low <= high ? [low, high] : [1, 1];
}

/**
 * An axis has a `name`, and may be `maximized` or `log`, and have a `limit` or fixed `ends`.
 * A layer has a `kind` and `values`. It may have a `legend`, a `colour` and a `marker`, be `numbered`,
 * `describe(place)` a row as {title, pairs}, and `choose(place)` one. Later layers lie on top.
 * The legend of a layer with `isolate()` is a button, which is pressed if the layer `isIsolated`.
 * `over(chart)` is called whenever the figure has been painted, to place anything that lies over it.
 */
class Chart {
  constructor(card, { height = 440, controls = true, zoomable = false, over = null } = {}) {
    Object.assign(this, { height, zoomable, over, zooms: [], pair: [0, 1], degrees: 28, extraControls: [] });
    this.controls = html("div", { class: "controls" });
    this.stage = html("div", { class: "stage" });
    const label = "Chart. The left and right arrow keys step through its rows.";
    this.plot = html("div", { class: "plot", tabindex: 0, role: "application", "aria-label": label }, this.stage);
    this.legend = html("div", { class: "legend" });
    this.tip = html("div", { class: "tip", role: "status", hidden: "" });
    card.append(...(controls ? [this.controls] : []), this.plot, this.legend, this.tip);
    this.plot.addEventListener("keydown", (event) => this.press(event));
    for (const name of ["blur", "pointercancel", "wheel"]) this.plot.addEventListener(name, () => this.point(null), { passive: true });
    this.plot.addEventListener("pointerleave", ({ pointerType }) => pointerType === "touch" || this.point(null));
    this.redraw = () => this.axes && this.draw();
    darkScheme.addEventListener("change", this.redraw);
    this.resizing = new ResizeObserver(() => {
      clearTimeout(this.resized);
      this.resized = setTimeout(() => this.width !== this.plot.clientWidth && this.redraw(), this.width ? 100 : 0);
    });
    this.resizing.observe(this.plot);
  }

  show(axes, layers) {
    const isNew = axes.length !== this.axes?.length;
    Object.assign(this, { axes, layers });
    if (isNew) {
      this.views = Object.keys(VIEWS).slice(axes.length === 2 ? 2 : axes.length === 3 ? 0 : 1);
      [this.chosenView, this.pair] = [this.views[0], [0, 1]];
      this.offerControls();
    }
    this.draw();
  }

  /** Frees a chart that has left the page. */
  remove() {
    darkScheme.removeEventListener("change", this.redraw);
    this.resizing.disconnect();
    this.shown?.then((view) => view.remove());
  }

  zoom(zooms) {
    this.zooms = zooms;
    this.draw();
  }

  turn(degrees) {
    this.degrees = ((degrees + 540) % 360) - 180;
    this.slider.value = this.degrees;
    this.draw();
  }

  offerControls() {
    const controls = [];
    if (this.views.length > 1) {
      controls.push(menu("View", this.views, this.views.indexOf(this.chosenView), (place) => {
        this.chosenView = this.views[place];
        this.offerControls();
        this.controls.querySelector("select").focus();
        this.draw();
      }));
    }
    if (this.chosenView === "Three objectives") {
      this.slider = input({ type: "range", min: -180, max: 180, value: this.degrees }, "input", (node) => this.turn(node.valueAsNumber));
      controls.push(html("label", {}, "Turn", this.slider));
    } else if (this.chosenView === "Two objectives" && this.axes.length > 2) {
      const names = this.axes.map((axis) => axis.name);
      ["Across", "Up"].forEach((label, side) => controls.push(menu(label, names, this.pair[side], (place) => {
        this.pair = this.pair.with(side, place);
        this.draw();
      })));
    }
    this.controls.replaceChildren(...controls, ...this.extraControls);
  }

  /** Makes a new figure. Other changes only set the columns and ranges of the present one. */
  build() {
    // A width of whole pixels may have been rounded up, and would bring a scroll bar.
    const [width, pair] = [this.width - 1, this.pair];
    const height = Math.min(this.height, 60 + width);
    // The page must not jump while one figure replaces another.
    this.stage.style.minHeight = `${height}px`;
    const isFlat = this.chosenView === "Two objectives";
    // A finger that drags across the chart scrolls the page.
    this.zoomsByHand = this.zoomable && isFlat && !matchMedia("(pointer: coarse)").matches;
    const tools = this.zoomsByHand ? ["box_zoom"] : [];
    const { figure } = (this.view = VIEWS[this.chosenView](this.axes, { width, height, pair, tools }));
    const asLines = this.chosenView === "Parallel coordinates";
    this.drawGrid = glyph(figure, "multi_line", "grid", ["xs", "ys"], { line_color: colourOf("rule") });
    this.drawRows = rowGlyph(figure, "rows", asLines);
    this.drawPointed = rowGlyph(figure, "pointed", asLines);
    const texts = ["x", "y", "text", "x_offset", "y_offset", "angle", "text_align", "text_color", "text_font_style"];
    this.drawWords = glyph(figure, "text", "words", texts, { text_font: { value: FONT }, text_font_size: { value: "12px" }, text_baseline: "middle" });
    figure.on_event("mousemove", ({ sx, sy }) => this.point(this.markAt(sx, sy), [sx, sy]));
    figure.on_event("tap", ({ sx, sy }) => {
      const mark = this.markAt(sx, sy);
      mark?.layer.choose?.(mark.place);
      this.point(this.markAt(sx, sy), [sx, sy]);
    });
    figure.on_event("rangesupdate", ({ x0, x1, y0, y1 }) => {
      this.zoom(Object.assign([...this.zooms], { [pair[0]]: [x0, x1], [pair[1]]: [y0, y1] }));
    });
    if (this.chosenView === "Three objectives") {
      let from;
      figure.on_event("panstart", () => (from = this.degrees));
      figure.on_event("pan", ({ delta_x }) => this.turn(from - delta_x / 2));
    }
    this.plot.classList.toggle("turning", this.chosenView === "Three objectives");
  }

  async mount(figure) {
    (await this.shown)?.remove();
    const view = await Bokeh.Plotting.show(figure, this.stage);
    const painted = () => {
      if (figure !== this.view.figure) return;
      this.onScreen = ([x, y]) => [view.frame.x_scale.compute(x), view.frame.y_scale.compute(y)];
      this.over?.(this);
      this.plot.setAttribute("aria-busy", false);
    };
    view.repainted.connect(painted);
    await view.ready;
    painted();
    return view;
  }

  draw() {
    this.width = this.plot.clientWidth;
    if (!this.width) return;
    const names = this.axes.map(({ name, log }) => [name, log]);
    const layout = JSON.stringify([this.chosenView, this.pair, names, this.width, darkScheme.matches]);
    const isNew = layout !== this.layout;
    if (isNew) this.build();
    const rows = this.layers.flatMap(({ values }) => values);
    this.scales = this.axes.map((axis, j) => scaleOf(axis, this.zooms[j] ?? axis.ends ?? extentOf(rows, j)));
    const { place, rulers, aside, grid = [], words = [] } = this.view.arrange(this.scales, this.degrees);
    const isShown = (row) => this.zooms.every((ends, j) => !ends || (ends[0] <= row[j] && row[j] <= ends[1]));
    this.rulers = rulers;
    this.marks = this.layers.flatMap((layer) => {
      const style = this.styleOf(layer);
      return layer.values.flatMap((row, k) => (isShown(row) ? [{ layer, style, place: k, points: place(row) }] : []));
    });
    for (const { layer, place: k, points } of aside ? this.marks : []) {
      if (layer.numbered && k < MOST_NUMBERED) words.push({ at: points[0], text: String(k + 1), offset: aside, colour: "knee", weight: "bold" });
    }
    this.drawGrid(grid.map(asLine));
    this.drawRows(this.marks);
    this.drawWords(words.map(({ at: [x, y], text, offset = [0, 0], angle = 0, align = "center", colour = "soft", weight = "normal" }) => (
      { x, y, text, x_offset: offset[0], y_offset: offset[1], angle, text_align: align, text_color: colourOf(colour), text_font_style: weight })));
    this.point(null);
    this.showLegend();
    this.plot.setAttribute("aria-busy", true);
    if (isNew) [this.layout, this.onScreen, this.shown] = [layout, null, this.mount(this.view.figure)];
  }

  styleOf({ kind, values, colour, marker }) {
    const style = KINDS[kind];
    return { ...style, colour: colour ?? colourOf(style.colour), marker: marker ?? style.marker, many: values.length > style.few };
  }

  showLegend() {
    const focused = [...this.legend.children].indexOf(document.activeElement);
    const keys = this.layers.filter(({ legend, values, isolate }) => legend && (values.length || isolate)).map((layer) => {
      const { colour, marker = "circle", ring, dash } = this.styleOf(layer);
      const sign = this.chosenView === "Parallel coordinates" ? (dash ? "╍" : "━") : ring ? "○" : SIGNS[marker];
      const key = layer.isolate ? button("", layer.isolate, { "aria-pressed": layer.isIsolated }) : html("span");
      key.append(html("i", { style: `color: ${colour}`, "aria-hidden": true }, sign), layer.legend);
      return key;
    });
    const [groups, others] = ["BUTTON", "SPAN"].map((tag) => keys.filter(({ tagName }) => tagName === tag));
    const hints = [this.view.hint, this.zoomsByHand && "Drag a box to zoom."];
    this.legend.replaceChildren(...groups, ...others.reverse(), hints.filter(Boolean).join(" "));
    this.legend.children[focused]?.focus();
  }

  /** The row at this place. Upper layers get a head start, or a knee would be lost in the crowd. */
  markAt(x, y) {
    let [nearest, least] = [null, REACH];
    for (const mark of this.onScreen ? this.marks : []) {
      if (!mark.layer.describe) continue;
      const distance = distanceTo(mark.points.map(this.onScreen), x, y) - (["row", "out"].includes(mark.layer.kind) ? 0 : 5);
      if (distance <= least) [nearest, least] = [mark, distance];
    }
    return nearest;
  }

  press(event) {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    // A knee is among the plain rows too, and one stop for it is enough.
    const stops = new Map(this.marks.filter(({ layer }) => layer.describe).map((mark) => [String(mark.points), mark]));
    if (step && stops.size && this.onScreen) {
      const order = [...stops.values()].sort((a, b) => a.points[0][0] - b.points[0][0] || a.points[0][1] - b.points[0][1]);
      const from = this.stop ? order.indexOf(stops.get(this.stop)) : Math.min(0, -step);
      const mark = order.at((from + step) % order.length);
      this.stop = String(mark.points);
      this.point(mark, this.onScreen(mark.points[0]));
      event.preventDefault();
    } else if (event.key === "Enter") {
      this.pointed?.layer.choose?.(this.pointed.place);
    } else if (event.key === "Escape") {
      this.point(null);
    }
  }

  point(mark, [x, y] = [0, 0]) {
    if (mark !== this.pointed) {
      const style = this.styleOf({ kind: "pointed", values: [] });
      this.drawPointed?.(mark ? [{ points: mark.points, style }] : []);
    }
    this.pointed = mark;
    this.tip.hidden = !mark;
    if (!mark) return;
    const { title, pairs = [] } = mark.layer.describe(mark.place);
    const entries = [...mark.layer.values[mark.place].map((value, j) => [this.axes[j].name, value]), ...pairs];
    const list = entries.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]);
    this.tip.replaceChildren(html("strong", {}, title), html("dl", {}, ...list));
    this.tip.style.left = 0; // Measure it where the window's edge does not squeeze it.
    const [{ width, height }, { left, top }] = [this.tip, this.stage].map((node) => node.getBoundingClientRect());
    this.tip.style.left = `${Math.max(4, left + x + width + 36 < innerWidth ? left + x + 16 : left + x - width - 16)}px`;
    this.tip.style.top = `${Math.max(4, Math.min(top + y + 16, innerHeight - height - 4))}px`;
  }
}
