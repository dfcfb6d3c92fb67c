// An indicator over the runs on one instance: as box plots, and against the evaluations spent.

/** An algorithm's colour, made lighter on a dark page. */
function shade(colour) {
  if (!darkScheme.matches) return colour;
  const parts = colour.match(/\w\w/g).map((part) => Math.round(0.75 * parseInt(part, 16) + 64));
  return `rgb(${parts.join(",")})`;
}

function rangeOf(values, log) {
  const { valueAt } = scaleOf({ log }, [Math.min(...values), Math.max(...values)]);
  return [-0.06, 1.06].map(valueAt);
}

/** Bokeh spaces the ticks of a short logarithmic axis evenly, which leaves its low end bare. */
function setTicks(axis, logTicks) {
  if (logTicks) axis.ticker = new Bokeh.FixedTicker({ ticks: logTicks });
  else axis.ticker.desired_num_ticks = 4;
}

function boxesFigure({ logTicks: log, series }) {
  const figure = pageFigure({
    height: 44 + 24 * series.length,
    x_range: rangeOf(series.flatMap(({ values }) => values), log),
    y_range: [series.length - 0.4, -0.6],
    x_axis_type: log ? "log" : "linear",
    min_border_right: 20,
  });
  const short = (name) => (name.length > 24 ? `${name.slice(0, 11)}…${name.slice(-12)}` : name);
  figure.yaxes[0].setv({
    ticker: new Bokeh.FixedTicker({ ticks: [...series.keys()] }),
    major_label_overrides: new Map(series.map(({ name }, place) => [place, plainText(short(name))])),
    major_label_text_color: colourOf("ink"),
  });
  setTicks(figure.xaxes[0], log);
  const [least, low, median, high, most] = [0, 1, 2, 3, 4].map((k) => series.map(({ values }) => values[k]));
  const y = [...series.keys()];
  const colours = series.map(({ colour }) => shade(colour));
  figure.segment({ x0: least, x1: most, y0: y, y1: y, line_color: colours, line_width: 1.5 });
  figure.hbar({ left: low, right: high, y, height: 0.6, fill_color: colours, line_color: colours });
  figure.segment({ x0: median, x1: median, y0: y.map((at) => at - 0.3), y1: y.map((at) => at + 0.3), line_color: colourOf("ink"), line_width: 2 });
  return figure;
}

function curvesFigure({ logTicks: log, series }) {
  const figure = pageFigure({
    height: 220,
    x_range: rangeOf(series.flatMap(({ evaluations }) => evaluations), false),
    y_range: rangeOf(series.flatMap(({ values }) => values), log),
    y_axis_type: log ? "log" : "linear",
    min_border_right: 20,
  });
  figure.xaxes[0].axis_label = "Evaluations";
  setTicks(figure.xaxes[0], null);
  setTicks(figure.yaxes[0], log);
  for (const { colour, evaluations, values } of series) {
    figure[values.length > 1 ? "line" : "scatter"]({ x: evaluations, y: values, line_color: shade(colour), line_width: 2 });
  }
  return figure;
}

const SPREADS = {
  boxes: { figure: boxesFigure, caption: "The runs' range, quartiles and median" },
  curves: { figure: curvesFigure, caption: "The runs' median, in the same colours" },
};

/** Draws a chart into the card, and returns an object that can `remove` it. */
function showSpread(card, chart) {
  const { figure, caption } = SPREADS[chart.kind];
  const plot = html("div", { class: "plot", role: "img", "aria-label": `${chart.title}. ${caption}.`, "aria-busy": true });
  card.append(html("header", {}, html("strong", {}, chart.title), html("p", { class: "caption" }, caption)), plot);
  const shown = Bokeh.Plotting.show(figure(chart), plot);
  shown.then((view) => view.ready).then(() => plot.setAttribute("aria-busy", false));
  return { remove: () => shown.then((view) => view.remove()) };
}
