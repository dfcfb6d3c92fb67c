// A chart of rows: a scatter of two objectives, a turnable one of three, or parallel coordinates.
// Users' text only ever enters the page as text nodes.

const HEIGHT = 460;
const REACH = 14; // How near the pointer must come to a row, in pixels.
const MOST_VALUES_IN_A_TIP = 12;
const RING_RADIUS = { true: 8, chosen: 11, pointed: 8 };

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children) node.append(child);
  return node;
}
const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const line = (points, kind) => svg("path", { class: kind, d: `M${points.join("L")}` });
const text = ([x, y], words, anchor = "middle", more = {}) =>
  svg("text", { x, y, "text-anchor": anchor, ...more }, words);

function menu(label, names, chosen, choose) {
  const select = html("select", { "aria-label": label });
  names.forEach((name, place) => select.append(new Option(name, place, false, place === chosen)));
  select.addEventListener("change", () => choose(select.selectedIndex));
  return html("label", {}, label, select);
}

/** A value with the digits that tell it from others across the span. */
function spelt(value, span, least) {
  const size = Math.abs(value);
  const shared = span > 0 && size > span ? Math.ceil(Math.log10(size / span)) : 0;
  const whole = size >= 1 && size < 1e12 ? String(Math.round(size)).length : 0;
  const rounded = Number(value.toPrecision(Math.min(17, Math.max(least, shared + least - 2, whole))));
  return size > 0 && (size < 1e-4 || size >= 1e12) ? rounded.toExponential() : String(rounded);
}

/** An objective's range over all layers. `height` is 0 at its better end and 1 at its worse. */
function scaleOf(axis, objective, layers) {
  let [low, high] = [Infinity, -Infinity];
  for (const layer of layers) {
    for (const row of layer.values) {
      low = Math.min(low, row[objective]);
      high = Math.max(high, row[objective]);
    }
  }
  if (low > high) [low, high] = [0, 1];
  const span = high - low;
  const share = (value) => (span > 0 ? (value - low) / span : 0.5);
  const height = (value) => (axis.maximized ? 1 - share(value) : share(value));
  const title = `${axis.name} (${axis.maximized ? "maximised" : "minimised"})`;
  return { ...axis, low, high, span, share, height, title };
}

function ticksOf({ low, high, span }, most) {
  if (!(span > 0)) return [[low, spelt(low, 0, 6)]];
  const unit = 10 ** Math.floor(Math.log10(span / most));
  const step = unit * [1, 2, 5, 10].find((factor) => span / (unit * factor) <= most);
  return Array.from({ length: most + 1 }, (_, count) => (Math.ceil(low / step) + count) * step)
    .filter((value) => value <= high)
    .map((value) => [value, spelt(value, span, 5)]);
}

// A view has the `frame` to draw first, and `place`, which gives a row's points on the screen.

function planeView(scales, width, [across, up]) {
  const rungs = ticksOf(scales[up], 7);
  const left = 36 + 7.5 * Math.max(...rungs.map(([, words]) => words.length));
  const [right, top, bottom] = [width - 12, 8, HEIGHT - 50];
  const x = (value) => left + 20 + scales[across].share(value) * (right - left - 44);
  const y = (value) => bottom - 20 - scales[up].share(value) * (bottom - top - 44);
  const frame = [];
  const room = Math.max(90, 16 + 7.5 * Math.max(...ticksOf(scales[across], 7).map(([, words]) => words.length)));
  for (const [value, words] of ticksOf(scales[across], Math.max(2, Math.floor((right - left) / room)))) {
    frame.push(line([[x(value), top], [x(value), bottom]], "grid"), text([x(value), bottom + 17], words));
  }
  for (const [value, words] of rungs) {
    frame.push(line([[left, y(value)], [right, y(value)]], "grid"), text([left - 7, y(value) + 4], words, "end"));
  }
  frame.push(
    line([[left, top], [left, bottom], [right, bottom]], "axis"),
    text([(left + right) / 2, HEIGHT - 10], scales[across].title, "middle", { class: "name" }),
    text([-bottom / 2, 14], scales[up].title, "middle", { class: "name", transform: "rotate(-90)" }),
  );
  // The side towards the best values has no rows for a knee's number to hide.
  const aside = [scales[across].maximized ? 14 : -14, scales[up].maximized ? -14 : 14];
  return { width, frame, aside, place: (row) => [[x(row[across]), y(row[up])]] };
}

function spaceView(scales, width, degrees) {
  const [sin, cos] = [Math.sin((degrees * Math.PI) / 180), Math.cos((degrees * Math.PI) / 180)];
  const size = Math.min(0.48 * width, 0.6 * HEIGHT);
  const project = (point) => {
    const [a, b, c] = point.map((share) => share - 0.5);
    return [
      width / 2 + 1.15 * size * (b * cos - a * sin),
      HEIGHT / 2 - 16 + size * (0.37 * (a * cos + b * sin) - 0.9 * c),
    ];
  };
  // The walls stand on the far sides, and the scales run along the near edges.
  const far = [cos >= 0 ? 0 : 1, sin >= 0 ? 0 : 1];
  const near = far.map((side) => 1 - side);
  const leftmost = [sin >= 0 ? 1 : 0, cos >= 0 ? 0 : 1];
  const rules = [
    (at) => [[at, near[1], 0], [at, far[1], 0], [at, far[1], 1]],
    (at) => [[near[0], at, 0], [far[0], at, 0], [far[0], at, 1]],
    (at) => [[near[0], far[1], at], [...far, at], [far[0], near[1], at]],
  ];
  const edges = [(at) => [at, near[1], 0], (at) => [near[0], at, 0], (at) => [...leftmost, at]];
  const frame = [];
  scales.forEach((scale, objective) => {
    const along = (at) => project(edges[objective](at));
    const [start, end, middle] = [0, 1, 0.5].map(along);
    const side = middle[0] < width / 2 ? -1 : 1;
    const [anchor, drop] = [side < 0 ? "end" : "start", objective === 2 ? 2 : 15];
    for (const at of [0, 1]) frame.push(line(rules[objective](at).map(project), "grid"));
    for (const [value, words] of ticksOf(scale, 5)) {
      const [x, y] = along(scale.height(value));
      frame.push(line(rules[objective](scale.height(value)).map(project), "grid"));
      frame.push(text([x + 6 * side, y + drop], words, anchor));
    }
    const [x, y] = objective === 2 ? [-middle[1], middle[0] - 62] : [middle[0] + 56 * side, middle[1] + 50];
    const upright = objective === 2 ? { transform: "rotate(-90)" } : {};
    frame.push(line([start, end], "axis"), text([x, y], scale.title, "middle", { class: "name", ...upright }));
  });
  const place = (row) => [project(row.map((value, j) => scales[j].height(value)))];
  return { width, frame, aside: [14, -14], place };
}

function parallelView(scales, available) {
  const width = Math.max(available, 60 * scales.length);
  const longest = 7 * Math.max(...scales.map((scale) => scale.name.length));
  const slanted = longest > width / scales.length;
  const left = slanted ? Math.max(40, 0.85 * 7 * scales[0].name.length) : Math.max(40, longest / 2);
  const right = width - (slanted ? 40 : left);
  const [top, bottom] = [26, HEIGHT - (slanted ? 50 + 0.57 * longest : 50)];
  const x = (objective) => left + (objective * (right - left)) / (scales.length - 1);
  const frame = scales.flatMap((scale, j) => {
    const ends = [scale.low, scale.high].map((end) =>
      spelt(Math.abs(end) < 1e-4 * scale.span ? 0 : end, scale.span, 3));
    if (scale.maximized) ends.reverse();
    const slant = slanted ? { transform: `rotate(-35 ${x(j)} ${bottom + 36})` } : {};
    return [
      line([[x(j), top], [x(j), bottom]], "axis"),
      text([x(j), bottom + 17], ends[0]),
      text([x(j), top - 9], ends[1]),
      text([x(j), bottom + 36], scale.name, slanted ? "end" : "middle", { class: "name", ...slant }),
    ];
  });
  const place = (row) => row.map((value, j) => [x(j), bottom - scales[j].height(value) * (bottom - top)]);
  return { width, frame, place, hint: "Lower on an axis is better." };
}

/** The shapes of rows of one kind, each row given as its points on the screen. */
function marks(kind, rows, many = false) {
  if (!rows.length) return [];
  const classes = `${kind}${many ? " many" : ""}`;
  if (rows[0].length > 1) return rows.map((points) => line(points, `lines ${classes}`));
  const r = RING_RADIUS[kind];
  const ring = ([[x, y]]) => `M${x - r},${y}a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0`;
  const d = rows.map(r ? ring : ([point]) => `M${point}h0`).join("");
  return [svg("path", { class: `${r ? "rings" : "dots"} ${classes}`, d })];
}

function distanceTo(points, x, y) {
  if (points.length === 1) return Math.hypot(points[0][0] - x, points[0][1] - y);
  const next = points.findIndex((point) => point[0] >= x);
  const end = next < 0 ? points.length - 1 : Math.max(1, next);
  const [[x0, y0], [x1, y1]] = [points[end - 1], points[end]];
  const along = Math.min(1, Math.max(0, (x - x0) / (x1 - x0)));
  return Math.hypot(x0 + along * (x1 - x0) - x, y0 + along * (y1 - y0) - y);
}

/**
 * A layer has a `kind` (a class in page.css) and `values`. It may have a `legend`, be `numbered`,
 * `describe(place)` a row as {title, pairs}, and `choose(place)` one. Later layers lie on top.
 */
class Chart {
  constructor(card) {
    this.controls = html("div", { class: "controls" });
    this.plot = html("div", {
      class: "plot",
      tabindex: 0,
      role: "application",
      "aria-label": "Chart. The left and right arrow keys step through its rows.",
    });
    this.legend = html("div", { class: "legend" });
    this.tip = html("div", { class: "tip", role: "status", hidden: "" });
    card.append(this.controls, this.plot, this.legend, this.tip);
    this.plot.addEventListener("pointermove", (event) => this.move(event));
    this.plot.addEventListener("click", (event) => this.click(event));
    this.plot.addEventListener("keydown", (event) => this.press(event));
    for (const name of ["pointerleave", "blur"]) this.plot.addEventListener(name, () => this.point(null));
    addEventListener("resize", () => this.draw());
  }

  show(axes, layers) {
    if (axes.length !== this.scales?.length) {
      this.views = axes.length > 2 ? ["Parallel coordinates", "Two objectives"] : ["Two objectives"];
      if (axes.length === 3) this.views.unshift("Three objectives");
      [this.chosenView, this.pair, this.degrees] = [this.views[0], [0, 1], 28];
    }
    this.scales = axes.map((axis, objective) => scaleOf(axis, objective, layers));
    this.layers = layers;
    this.offerControls();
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
      this.slider = html("input", { type: "range", min: -180, max: 180, value: this.degrees });
      this.slider.addEventListener("input", () => this.turn(Number(this.slider.value)));
      controls.push(html("label", {}, "Turn", this.slider));
    } else if (this.chosenView === "Two objectives" && this.scales.length > 2) {
      const names = this.scales.map((scale) => scale.name);
      ["Across", "Up"].forEach((label, side) => controls.push(menu(label, names, this.pair[side], (place) => {
        this.pair[side] = place;
        this.draw();
      })));
    }
    this.controls.replaceChildren(...controls);
  }

  turn(degrees) {
    this.slider.value = this.degrees = ((degrees + 540) % 360) - 180;
    this.draw();
  }

  draw() {
    const width = this.plot.clientWidth;
    const view = {
      "Two objectives": () => planeView(this.scales, width, this.pair),
      "Three objectives": () => spaceView(this.scales, width, this.degrees),
      "Parallel coordinates": () => parallelView(this.scales, width),
    }[this.chosenView]();
    const parallel = this.chosenView === "Parallel coordinates";
    const [shapes, ranks, keys] = [[], [], []];
    this.targets = [];
    for (const layer of this.layers) {
      const rows = layer.values.map(view.place);
      const many = rows.length > (layer.kind === "row" ? 300 : 20);
      shapes.push(filled(svg("g"), {}, marks(layer.kind, rows, many)));
      if (layer.describe) rows.forEach((points, place) => this.targets.push({ layer, place, points }));
      for (const [place, points] of layer.numbered && !parallel ? rows.slice(0, 12).entries() : []) {
        const [[x, y]] = points;
        ranks.push(text([x + view.aside[0], y + view.aside[1] + 5], place + 1, "middle", { class: "rank" }));
      }
      if (layer.legend && rows.length) {
        const sample = marks(layer.kind, [parallel ? [[0, 9], [18, 9]] : [[9, 9]]]);
        keys.unshift(html("span", {}, svg("svg", { width: 18, height: 18 }, ...sample), layer.legend));
      }
    }
    this.pointer = svg("g");
    this.image = svg("svg", { width: view.width, height: HEIGHT, "aria-hidden": true });
    this.plot.replaceChildren(filled(this.image, {}, [...view.frame, ...shapes, ...ranks, this.pointer]));
    this.legend.replaceChildren(...keys, view.hint ?? "");
    this.point(null);
  }

  /** The row under the pointer. Upper layers get a head start, or a knee would be lost in the crowd. */
  targetAt(event) {
    const box = this.image.getBoundingClientRect();
    let [nearest, least] = [null, REACH];
    for (const target of this.targets) {
      const start = target.layer.kind === "row" ? 0 : 6;
      const distance = distanceTo(target.points, event.clientX - box.left, event.clientY - box.top) - start;
      if (distance <= least) [nearest, least] = [target, distance];
    }
    return nearest;
  }

  move(event) {
    if (event.buttons === 1 && this.chosenView === "Three objectives" && Math.abs(event.movementX) > 0) {
      this.turn(this.degrees - event.movementX / 2);
    } else {
      this.point(this.targetAt(event), [event.clientX, event.clientY]);
    }
  }

  click(event) {
    const target = this.targetAt(event);
    if (target?.layer.choose) target.layer.choose(target.place);
    else this.point(target, [event.clientX, event.clientY]);
  }

  press(event) {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    if (step && this.targets.length) {
      // A knee is among the plain rows too, and one stop for it is enough.
      const stops = new Map(this.targets.map((target) => [String(target.points), target]));
      const order = [...stops.values()].sort((a, b) => a.points[0][0] - b.points[0][0] || a.points[0][1] - b.points[0][1]);
      const from = this.pointed ? order.indexOf(this.pointed) : Math.min(0, -step);
      const target = order.at((from + step) % order.length);
      const box = this.image.getBoundingClientRect();
      this.point(target, [box.left + target.points[0][0], box.top + target.points[0][1]]);
      event.preventDefault();
    } else if (event.key === "Enter") {
      this.pointed?.layer.choose?.(this.pointed.place);
    } else if (event.key === "Escape") {
      this.point(null);
    }
  }

  point(target, [x, y] = [0, 0]) {
    this.pointed = target;
    this.tip.hidden = !target;
    this.plot.style.cursor = target?.layer.choose ? "pointer" : "";
    this.pointer.replaceChildren(...marks("pointed", target ? [target.points] : []));
    if (!target) return;
    const { title, pairs = [] } = target.layer.describe(target.place);
    const row = target.layer.values[target.place];
    const values = this.scales.map((scale, j) => [scale.name, spelt(row[j], scale.span, 6)]);
    const entries = [...values.slice(0, MOST_VALUES_IN_A_TIP), ...pairs];
    const list = entries.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]);
    this.tip.replaceChildren(html("strong", {}, title), html("dl", {}, ...list));
    this.tip.style.left = 0; // Measure it where the window's edge does not squeeze it.
    const { width, height } = this.tip.getBoundingClientRect();
    this.tip.style.left = `${Math.max(4, x + width + 36 < innerWidth ? x + 16 : x - width - 16)}px`;
    this.tip.style.top = `${Math.max(4, Math.min(y + 16, innerHeight - height - 4))}px`;
  }
}

const data = JSON.parse(document.getElementById("data").textContent);
