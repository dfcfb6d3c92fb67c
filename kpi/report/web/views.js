// Three ways to lay rows out on a Bokeh figure: two objectives, three, and parallel coordinates.
//
// A view has a `figure`, and `arrange(scales, degrees)`, which sets its ranges and returns:
//   place(row)  the row's points in the figure's coordinates
//   rulers      for each axis, its objective and the points of its better and its worse end
//   grid, words any lines and texts that the figure's own axes do not draw

Bokeh.logger.set_level("warn");

const FONT = "system-ui, sans-serif";
const TICK_ROOM = 80; // Pixels for each tick across a chart.

/** A colour of page.css, such as "ink", in the present light or dark scheme. */
const colourOf = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Bokeh would read a string such as "$$x$$" as a formula. */
const plainText = (text) => new Bokeh.PlainText({ text });

/** A number as a tick shows it: with an exponent only where that saves room. */
function tickText(tick) {
  const value = Number(tick.toPrecision(14));
  const [plain, short] = [String(value), value.toExponential().replace("+", "")];
  return plain.length > 6 && short.length < plain.length - 1 ? short : plain;
}

function styleAxis(axis, attributes = {}) {
  axis.setv({
    axis_line_color: colourOf("soft"),
    major_tick_line_color: colourOf("soft"),
    minor_tick_line_color: null,
    major_label_text_color: colourOf("soft"),
    major_label_text_font: FONT,
    major_label_text_font_size: "12px",
    axis_label_text_color: colourOf("ink"),
    axis_label_text_font: FONT,
    axis_label_text_font_style: "normal",
    formatter: new Bokeh.CustomJSTickFormatter({ code: `return (${tickText})(tick)` }),
    ...attributes,
  });
  if (axis instanceof Bokeh.LogAxis) axis.ticker.mantissas = [1, 2, 5];
  return axis;
}

/** A figure in the page's colours, by default as wide as its parent, and without tools unless they are given. */
function pageFigure(attributes) {
  const figure = Bokeh.Plotting.figure({
    sizing_mode: attributes.width ? "fixed" : "stretch_width",
    x_range: [0, 1],
    y_range: [0, 1],
    tools: [],
    toolbar_location: null,
    background_fill_color: colourOf("card"),
    border_fill_color: colourOf("card"),
    min_border_top: 10,
    outline_line_color: null,
    lod_threshold: null,
    ...attributes,
  });
  for (const axis of figure.axes) styleAxis(axis);
  for (const grid of figure.grids) grid.grid_line_color = colourOf("rule");
  return figure;
}

/** An objective's scale between two values. `height` is 0 at its better end and 1 at its worse. */
function scaleOf(axis, [low, high]) {
  const span = high - low;
  const [forth, back] = axis.log ? [Math.log, Math.exp] : [Number, Number];
  // A constant objective lies in the middle of its axis.
  const margin = span > 0 ? 0 : Math.abs(forth(low)) / 10 || 1;
  const ends = [forth(low) - margin, forth(high) + margin];
  const [better, worse] = axis.maximized ? ends.reverse() : ends;
  return {
    ...axis,
    low,
    high,
    span,
    height: (value) => (forth(value) - better) / (worse - better),
    valueAt: (height) => back(better + height * (worse - better)),
    title: `${axis.name} (${axis.maximized ? "maximised" : "minimised"}${axis.log ? ", log scale" : ""})`,
  };
}

function planeView(axes, { width, height, pair, tools }) {
  const [x_axis_type, y_axis_type] = pair.map((j) => (axes[j].log ? "log" : "linear"));
  const figure = pageFigure({ width, height, tools, x_axis_type, y_axis_type, min_border_right: 16 });
  figure.xaxes[0].ticker.desired_num_ticks = Math.max(5, Math.round(width / TICK_ROOM) - 2);
  figure.xaxes[0].major_label_policy = new Bokeh.NoOverlap();

  function arrange(scales) {
    const [across, up] = pair.map((j) => scales[j]);
    for (const [scale, range, axis] of [[across, figure.x_range, figure.xaxes[0]], [up, figure.y_range, figure.yaxes[0]]]) {
      const [start, end] = [-0.06, 1.06].map(scale.valueAt).sort((a, b) => a - b);
      range.setv({ start, end });
      if (axis.axis_label?.text !== scale.title) axis.axis_label = plainText(scale.title);
    }
    const [left, bottom] = [figure.x_range.start, figure.y_range.start];
    const rulers = [
      [pair[0], ...[0, 1].map((at) => [across.valueAt(at), bottom])],
      [pair[1], ...[0, 1].map((at) => [left, up.valueAt(at)])],
    ];
    // The side towards the best values has no rows for a knee's number to hide.
    const aside = [across.maximized ? 17 : -17, up.maximized ? -17 : 17];
    return { rulers, aside, place: (row) => [pair.map((j) => row[j])] };
  }
  return { figure, arrange };
}

function parallelView(axes, { width, height }) {
  const last = axes.length - 1;
  const needed = Math.max(width, 52 * axes.length);
  const longest = 7 * Math.max(...axes.map(({ name }) => name.length));
  const slanted = longest > needed / (axes.length + 1);
  // The first axis has its numbers on its left, and any slanted name too.
  const margin = Math.max(52, slanted ? 4.5 * axes[0].name.length : longest / 2) / (needed / (last + 2));
  const figure = pageFigure({
    width: needed,
    height,
    x_range: [-margin, last + (slanted ? 0.3 : 0.5)],
    y_range: [-0.04, 1.04],
    y_axis_type: null,
  });
  figure.grids[0].visible = false;
  styleAxis(figure.xaxes[0], {
    ticker: new Bokeh.FixedTicker({ ticks: [...axes.keys()] }),
    major_label_overrides: new Map(axes.map(({ name }, j) => [j, plainText(name)])),
    major_label_orientation: slanted ? 0.9 : "horizontal",
    major_label_text_color: colourOf("ink"),
    axis_line_color: null,
    major_tick_line_color: null,
  });
  const named = (make) => Object.fromEntries(axes.map((axis, j) => [`axis${j}`, make(axis)]));
  figure.extra_y_ranges = named(() => new Bokeh.Range1d({ start: 1, end: 2 }));
  figure.extra_y_scales = named(({ log }) => (log ? new Bokeh.LogScale() : new Bokeh.LinearScale()));
  const uprights = axes.map(({ log }, j) => {
    const axis = new (log ? Bokeh.LogAxis : Bokeh.LinearAxis)({ y_range_name: `axis${j}`, fixed_location: j });
    axis.ticker.desired_num_ticks = 5;
    figure.add_layout(styleAxis(axis, { major_label_text_color: colourOf("ink"), major_label_text_font_size: "11px" }), "left");
    return axis;
  });

  function arrange(scales) {
    scales.forEach(({ valueAt }, j) => {
      figure.extra_y_ranges[`axis${j}`].setv({ start: valueAt(-0.04), end: valueAt(1.04) });
      uprights[j].bounds = [-0.015, 1.015].map(valueAt).sort((a, b) => a - b);
    });
    return {
      rulers: scales.map((_, j) => [j, [j, 0], [j, 1]]),
      place: (row) => row.map((value, j) => [j, scales[j].height(value)]),
    };
  }
  return { figure, arrange, hint: "Lower on an axis is better." };
}

/** Bokeh draws in two dimensions, so this projects a cube whose walls stand on the far sides. */
function spaceView(axes, { width, height }) {
  const reach = Math.max(1.08, (0.76 * width) / height);
  const figure = pageFigure({ width, height, x_range: [-reach, reach], y_range: [-0.98, 0.74], x_axis_type: null, y_axis_type: null });

  function arrange(scales, degrees) {
    const [sin, cos] = [Math.sin, Math.cos].map((of) => of((degrees * Math.PI) / 180));
    const project = ([a, b, c]) => [
      (b - 0.5) * cos - (a - 0.5) * sin,
      0.9 * (c - 0.5) - 0.37 * ((a - 0.5) * cos + (b - 0.5) * sin),
    ];
    const far = [cos >= 0 ? 0 : 1, sin >= 0 ? 0 : 1];
    const near = far.map((side) => 1 - side);
    const rules = [
      (at) => [[at, near[1], 0], [at, far[1], 0], [at, far[1], 1]],
      (at) => [[near[0], at, 0], [far[0], at, 0], [far[0], at, 1]],
      (at) => [[near[0], far[1], at], [...far, at], [far[0], near[1], at]],
    ];
    // The scales stand a little off the cube, so that their ends do not meet.
    const off = near.map((side) => 1.16 * side - 0.08);
    const edges = [(at) => [at, off[1], 0], (at) => [off[0], at, 0], (at) => [near[1], far[0], at]];
    const [grid, words] = [[], []];
    scales.forEach(({ low, high, span, log, height, title }, j) => {
      const along = (at) => project(edges[j](at));
      const side = along(0.5)[0] < 0 ? -1 : 1;
      const ticker = new (log ? Bokeh.LogTicker : Bokeh.BasicTicker)();
      const ticks = span > 0 ? ticker.get_ticks_no_defaults(low, high, NaN, 4).major.filter((at) => low <= at && at <= high) : [low];
      for (const at of [0, 1, ...ticks.map(height)]) grid.push(rules[j](at).map(project));
      for (const value of ticks) {
        const offset = [10 * side, j === 2 ? 0 : 12];
        words.push({ at: along(height(value)), text: tickText(value), offset, align: side < 0 ? "right" : "left" });
      }
      const [x, y] = along(0.5);
      words.push(j === 2
        ? { at: [Math.max(x - 0.3, 0.05 - reach), y], text: title, angle: Math.PI / 2, colour: "ink" }
        : { at: [x + 0.2 * side, y], text: title.replace(/ \((?=[^(]*$)/, "\n("), offset: [0, 56], colour: "ink" });
    });
    return {
      grid,
      words,
      aside: [17, -17],
      rulers: edges.map((edge, j) => [j, project(edge(0)), project(edge(1))]),
      place: (row) => [project(row.map((value, j) => scales[j].height(value)))],
    };
  }
  return { figure, arrange };
}
