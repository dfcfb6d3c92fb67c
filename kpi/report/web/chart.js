// A chart of rows: a scatter of two objectives, a turnable one of three, or parallel coordinates.
// Users' text only ever enters the page as text nodes.

const HEIGHT = 460;
const REACH = 14; // How near the pointer must come to a row, in pixels.
const MOST_VALUES_IN_A_TIP = 12;
const RING_RADIUS = { true: 8, chosen: 11, pick: 13, compared: 7, pointed: 8 };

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

function button(label, press) {
  const node = html("button", {}, label);
  node.addEventListener("click", press);
  return node;
}

/** A value with the digits that tell it from others across the span. */
function spelt(value, span, least) {
  const size = Math.abs(value);
  const shared = span > 0 && size > span ? Math.ceil(Math.log10(size / span)) : 0;
  const whole = size >= 1 && size < 1e12 ? String(Math.round(size)).length : 0;
  const rounded = Number(value.toPrecision(Math.min(17, Math.max(least, shared + least - 1, whole))));
  return size > 0 && (size < 1e-4 || size >= 1e12) ? rounded.toExponential() : String(rounded);
}

/** An objective's range over all layers, or its zoom. `height` is 0 at its better end and 1 at its worse. */
function scaleOf(axis, objective, layers, zoom) {
  let [low, high] = zoom ?? [Infinity, -Infinity];
  for (const layer of zoom ? [] : layers) {
    for (const row of layer.values) {
      low = Math.min(low, row[objective]);
      high = Math.max(high, row[objective]);
    }
  }
  if (low > high) [low, high] = [0, 1];
  const span = high - low;
  const [forth, back] = axis.log ? [Math.log, Math.exp] : [Number, Number];
  const share = (value) => (span > 0 ? (forth(value) - forth(low)) / (forth(high) - forth(low)) : 0.5);
  const height = (value) => (axis.maximized ? 1 - share(value) : share(value));
  const valueAt = (at) => back(forth(low) + (axis.maximized ? 1 - at : at) * (forth(high) - forth(low)));
  const title = `${axis.name} (${axis.maximized ? "maximised" : "minimised"}${axis.log ? ", log scale" : ""})`;
  return { ...axis, low, high, span, share, height, valueAt, title };
}

function ticksOf({ low, high, span, log }, most) {
  if (!(span > 0)) return [[low, spelt(low, 0, 6)]];
  if (log && high > 10 * low) {
    const [first, decades] = [Math.floor(Math.log10(low)), Math.log10(high / low)];
    const factors = 3 * decades <= most ? [1, 2, 5] : 2 * decades <= most ? [1, 3] : [1];
    return Array.from({ length: most + 2 }, (_, count) => first + count * Math.ceil(decades / most))
      .flatMap((power) => factors.map((factor) => factor * 10 ** power))
      .filter((value) => low <= value && value <= high)
      .map((value) => [value, spelt(value, 0, 3)]);
  }
  const unit = 10 ** Math.floor(Math.log10(span / most));
  const step = unit * [1, 2, 5, 10].find((factor) => span / (unit * factor) <= most);
  return Array.from({ length: most + 1 }, (_, count) => (Math.ceil(low / step) + count) * step)
    .filter((value) => value <= high)
    .map((value) => [value, spelt(value, span, 5)]);
}

// A view has the `frame` to draw first, and `place`, which gives a row's points on the screen.
// Its `rulers` are the axes: an objective, and the points of its better and its worse end.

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
  const ends = (objective, at) => [objective, ...[0, 1].map((height) => at(scales[objective].valueAt(height)))];
  const rulers = [ends(across, (value) => [x(value), bottom]), ends(up, (value) => [left, y(value)])];
  return { width, frame, aside, rulers, place: (row) => [[x(row[across]), y(row[up])]] };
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
  const rulers = edges.map((edge, objective) => [objective, project(edge(0)), project(edge(1))]);
  return { width, frame, aside: [14, -14], rulers, place };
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
  const rulers = scales.map((_, j) => [j, [x(j), bottom], [x(j), top]]);
  return { width, frame, rulers, place, hint: "Lower on an axis is better." };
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

/** How far along a ruler a point lies, from 0 at its better end to 1 at its worse. */
function heightOn([, [x0, y0], [x1, y1]], [x, y]) {
  const along = ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2);
  return Math.min(1, Math.max(0, along || 0));
}
const stretchOf = ([, from, to], height) => [from, from.map((start, k) => start + Math.min(1, Math.max(0, height)) * (to[k] - start))];

function distanceTo(points, x, y) {
  if (points.length === 1) return Math.hypot(points[0][0] - x, points[0][1] - y);
  const next = points.findIndex((point) => point[0] >= x);
  const end = next < 0 ? points.length - 1 : Math.max(1, next);
  const [[x0, y0], [x1, y1]] = [points[end - 1], points[end]];
  const along = Math.min(1, Math.max(0, (x - x0) / (x1 - x0)));
  return Math.hypot(x0 + along * (x1 - x0) - x, y0 + along * (y1 - y0) - y);
}

/**
 * A layer has a `kind` (a class in page.css) and `values`. It may have a `legend` and a `colour`, be `numbered`,
 * `describe(place)` a row as {title, pairs}, and `choose(place)` one. Later layers lie on top.
 * With `onLimit(objective, value)`, dragging along an axis sets its limit, and a click on it gives NaN.
 */
class Chart {
  constructor(card, { zoomable = false, onLimit = null } = {}) {
    Object.assign(this, { zoomable, onLimit, zooms: [], extraControls: [] });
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
    this.plot.addEventListener("pointerdown", (event) => this.grab(event));
    this.plot.addEventListener("pointerup", (event) => this.release(event));
    this.plot.addEventListener("pointercancel", () => (this.drag = null));
    this.plot.addEventListener("keydown", (event) => this.press(event));
    for (const name of ["pointerleave", "blur"]) this.plot.addEventListener(name, () => this.point(null));
    addEventListener("resize", () => this.draw());
  }

  show(axes, layers) {
    const isNew = axes.length !== this.axes?.length;
    Object.assign(this, { axes, layers });
    if (isNew) {
      this.views = axes.length > 2 ? ["Parallel coordinates", "Two objectives"] : ["Two objectives"];
      if (axes.length === 3) this.views.unshift("Three objectives");
      [this.chosenView, this.pair, this.degrees] = [this.views[0], [0, 1], 28];
      this.offerControls();
    }
    this.draw();
  }

  zoom(zooms) {
    this.zooms = zooms;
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
    } else if (this.chosenView === "Two objectives" && this.axes.length > 2) {
      const names = this.axes.map((axis) => axis.name);
      ["Across", "Up"].forEach((label, side) => controls.push(menu(label, names, this.pair[side], (place) => {
        this.pair[side] = place;
        this.draw();
      })));
    }
    if (this.onLimit) {
      controls.push(button("Zoom to the limits", () => this.zoom(this.axes.map((axis, j) => {
        const { low, high } = scaleOf(axis, j, this.layers.filter(({ kind }) => kind === "row" || kind === "pick"));
        return low < high ? [low, high] : null;
      }))));
    }
    if (this.zoomable) controls.push(button("Zoom out", () => this.zoom([])));
    this.controls.replaceChildren(...controls, ...this.extraControls);
  }

  turn(degrees) {
    this.slider.value = this.degrees = ((degrees + 540) % 360) - 180;
    this.draw();
  }

  draw() {
    const width = this.plot.clientWidth;
    this.scales = this.axes.map((axis, j) => scaleOf(axis, j, this.layers, this.zooms[j]));
    const isShown = (row) => this.zooms.every((ends, j) => !ends || (ends[0] <= row[j] && row[j] <= ends[1]));
    const view = {
      "Two objectives": () => planeView(this.scales, width, this.pair),
      "Three objectives": () => spaceView(this.scales, width, this.degrees),
      "Parallel coordinates": () => parallelView(this.scales, width),
    }[this.chosenView]();
    const parallel = this.chosenView === "Parallel coordinates";
    const [shapes, ranks, keys] = [[], [], []];
    this.targets = [];
    for (const layer of this.layers) {
      const shown = [...layer.values.keys()].filter((place) => isShown(layer.values[place]));
      const rows = shown.map((place) => view.place(layer.values[place]));
      const many = rows.length > (["row", "out"].includes(layer.kind) ? 300 : 20);
      const group = (members) => filled(svg("g", layer.colour ? { style: `--row: ${layer.colour}` } : {}), {}, members);
      shapes.push(group(marks(layer.kind, rows, many)));
      shown.forEach((place, k) => {
        if (layer.describe) this.targets.push({ layer, place, points: rows[k] });
        if (!layer.numbered || parallel || place >= 12) return;
        const [[x, y]] = rows[k];
        ranks.push(text([x + view.aside[0], y + view.aside[1] + 5], place + 1, "middle", { class: "rank" }));
      });
      if (layer.legend && rows.length) {
        const sample = marks(layer.kind, [parallel ? [[0, 9], [18, 9]] : [[9, 9]]]);
        keys.unshift(html("span", {}, svg("svg", { width: 18, height: 18, viewBox: layer.kind === "pick" ? "-6 -6 30 30" : "0 0 18 18" }, group(sample)), layer.legend));
      }
    }
    this.rulers = view.rulers;
    const rulers = (this.onLimit ? view.rulers : []).flatMap((ruler, k) => {
      const { limit, height } = this.scales[ruler[0]];
      const grip = filled(line(ruler.slice(1), "ruler"), { "data-ruler": k }, []);
      return limit === undefined ? [grip] : [line(stretchOf(ruler, height(limit)), "brush"), grip];
    });
    this.pointer = svg("g");
    this.image = svg("svg", { width: view.width, height: HEIGHT, "aria-hidden": true });
    this.plot.replaceChildren(filled(this.image, {}, [...view.frame, ...shapes, ...ranks, this.pointer, ...rulers]));
    const hints = [view.hint, this.onLimit && "Drag along an axis to set a limit.", this.mayZoomByHand && "Drag a box to zoom."];
    this.legend.replaceChildren(...keys, hints.filter(Boolean).join(" "));
    this.point(null);
  }

  /** The row under the pointer. Upper layers get a head start, or a knee would be lost in the crowd. */
  targetAt(event) {
    const place = this.placeOf(event);
    let [nearest, least] = [null, REACH];
    for (const target of this.targets) {
      const start = target.layer.kind === "row" ? 0 : 6;
      const distance = distanceTo(target.points, ...place) - start;
      if (distance <= least) [nearest, least] = [target, distance];
    }
    return nearest;
  }

  get mayZoomByHand() {
    return this.zoomable && this.chosenView === "Two objectives";
  }

  placeOf(event) {
    const box = this.image.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  grab(event) {
    if (event.button !== 0) return;
    this.drag = { from: this.placeOf(event), ruler: this.rulers[event.target.dataset.ruler] };
    this.plot.setPointerCapture(event.pointerId);
  }

  /** Nobody minds a better value, so a brush reaches from the axis's better end to its own worse one. */
  brushedHeight({ ruler, from }, to) {
    return Math.max(heightOn(ruler, from), heightOn(ruler, to));
  }

  move(event) {
    const [drag, to] = [this.drag, this.placeOf(event)];
    if (drag) drag.moved ||= distanceTo([drag.from], ...to) > 4;
    if (!drag?.moved) return this.point(this.targetAt(event), [event.clientX, event.clientY]);
    this.point(null);
    if (drag.ruler) {
      this.pointer.append(line(stretchOf(drag.ruler, this.brushedHeight(drag, to)), "brush"));
    } else if (this.mayZoomByHand) {
      this.pointer.append(line([drag.from, [to[0], drag.from[1]], to, [drag.from[0], to[1]], drag.from], "box"));
    } else if (this.chosenView === "Three objectives") {
      this.turn(this.degrees - event.movementX / 2);
    }
  }

  release(event) {
    const [drag, to] = [this.drag, this.placeOf(event)];
    this.drag = null;
    if (!drag) return;
    const [target, scale] = [this.targetAt(event), this.scales[drag.ruler?.[0]]];
    if (drag.moved && drag.ruler) {
      const value = scale.valueAt(this.brushedHeight(drag, to));
      this.onLimit(drag.ruler[0], Number(spelt(value, scale.span, 3)));
    } else if (drag.moved && this.mayZoomByHand) {
      const zooms = [...this.zooms];
      for (const ruler of this.rulers) {
        const ends = [drag.from, to].map((point) => this.scales[ruler[0]].valueAt(heightOn(ruler, point)));
        if (ends[0] !== ends[1]) zooms[ruler[0]] = ends.sort((a, b) => a - b);
      }
      this.zoom(zooms);
    } else if (!drag.moved) {
      if (scale?.limit !== undefined) this.onLimit(drag.ruler[0], NaN);
      else if (target?.layer.choose) target.layer.choose(target.place);
      else this.point(target, [event.clientX, event.clientY]);
    }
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
    const values = this.scales.map((scale, j) => [scale.name, spelt(row[j], scale.span, 4)]);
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
