// The heading and the reason of a pick that the page has made itself.

const ALTERNATIVES = 3;
const [firstPick, ...knees] = data.reasons.map(([place]) => place);

const mention = (place) => `row ${data.rows[place]}${data.names[place] ? ` (${data.names[place]})` : ""}`;
const listed = (items) => new Intl.ListFormat("en-GB").format(items);
const counted = (count) => count.toLocaleString("en");
// A value as short as a price is not rounded. The tables give every value in full.
const briefly = (value, j) => (Number(value.toPrecision(7)) === value ? value : rounded(value, frontExtents[j][1] - frontExtents[j][0], 5));
const limitText = ({ name, maximized, limit }) => `${name} at ${maximized ? "least" : "most"} ${limit}`;
const limitsOf = (axes) => axes.filter(({ limit }) => limit !== null);

/** Whether the heading and the reason that the page was made with are true of this outcome. */
const isFirstOutcome = (outcome) =>
  outcome.pick === firstPick && !outcome.reweighed && !(limitsOf(data.axes).length && differIn(outcome, "limit"));

function headingOf({ pick, unlimited, reweighed }) {
  if (pick === undefined) return `No row ${data.isWhole ? "" : "on this page "}meets your limits`;
  const kinds = { knee: "a knee", compromise: "the compromise", preference: "for your preference" };
  const kind = pick !== unlimited ? "the best within your limits" : reweighed ? "for your weights" : kinds[data.unlimitedKind];
  return `Pick: ${mention(pick)}, ${kind}`;
}

/** As in "cost +480 and range -120". */
function changes(from, to) {
  return listed(data.axes.flatMap(({ name }, j) => {
    const change = Number((data.values[to][j] - data.values[from][j]).toPrecision(4));
    return change ? [`${name} ${change > 0 ? "+" : ""}${change}`] : [];
  })) || "the same values";
}

function ruleOf({ axes, reweighed, rescaled }) {
  if (!reweighed) return data.rule;
  const weights = axes.filter(({ weight }) => weight !== 1).map(({ name, weight }) => `${name} ${weight}`);
  const others = weights.length < axes.length ? ["every other objective 1"] : [];
  const logs = axes.filter(({ log }) => log).map(({ name }) => name);
  const scale = rescaled ? `, with ${listed(logs) || "no objective"} on a log scale` : "";
  return `the best row for ${weights.length ? `the weights ${listed([...weights, ...others])}` : "equal weights"}${scale}`;
}

/** For each limit, the best value that the other limits leave. */
function whyNoRow({ axes }) {
  return axes.flatMap((axis, j) => {
    if (axis.limit === null) return [];
    const others = axes.with(j, { limit: null });
    const rows = data.front.filter((place) => meets(place, others)).map((place) => data.values[place]);
    const bestOf = (extent) => extent[axis.maximized ? 1 : 0];
    if (breaks(bestOf(frontExtents[j]), axis)) return [`No row ${data.isWhole ? "" : "here "}has ${limitText(axis)}. The best is ${bestOf(frontExtents[j])}.`];
    return rows.length ? [`Within the other limits, the best ${axis.name} is ${bestOf(extentOf(rows, j))}, and your limit is ${axis.limit}.`] : [];
  }).concat(`Relax a limit${data.isWhole ? " to get a pick" : ", or run the command, which searches every row"}.`);
}

/** The elements of the reason's article. */
function reasonOf(outcome) {
  const { axes, pick, unlimited, allowed, reweighed } = outcome;
  const line = (text, kind = "line") => html("div", { class: kind }, text);
  if (pick === undefined) return [html("h2", {}, "Why there is no pick"), ...whyNoRow(outcome).map((text) => line(text))];
  const isKnee = pick === unlimited && !reweighed && data.unlimitedKind === "knee";
  const why = isKnee ? "the first knee that no row clearly beats in both largest and mean gap to the best values" : ruleOf(outcome);
  const texts = pick === unlimited ? [`It is ${why}.`] : [
    `Of the rows ${data.isWhole ? "" : "on this page "}with ${listed(limitsOf(axes).map(limitText))}, it is ${why}.`,
    `Without limits, the pick is ${mention(unlimited)}: ${changes(pick, unlimited)}.`,
  ];
  if (reweighed && pick !== firstPick) texts.push(`The page's first pick was ${mention(firstPick)}: ${changes(pick, firstPick)}.`);
  if (!isKnee && knees.includes(pick)) texts.push(`It is also knee ${knees.indexOf(pick) + 1}.`);

  const gaps = axes.map(gapsOn);
  const standings = axes.flatMap(({ name, varies }, j) => {
    const [value, gap] = [data.values[pick][j], Math.max(0, gaps[j](data.values[pick][j]))];
    if (!varies) return [];
    const mark = html("i", { style: `left: ${100 * Math.min(1, gap)}%` });
    const share = `${rounded(100 * gap, 0, gap < 1 ? 2 : 3)}% of its ${axes[j].log ? "log " : ""}range`;
    return [line(`${name} is ${briefly(value, j)}. The gap to the best is ${share}.`, "line standing"), html("div", { class: "gauge", "aria-hidden": true }, mark)];
  });
  const distance = (place) => gaps.reduce((sum, gap, j) => sum + Math.abs(gap(data.values[place][j]) - gap(data.values[pick][j])), 0);
  const gains = (place) => axes.some((axis, j) => isBeyond(data.values[pick][j], data.values[place][j], axis));
  const nearest = allowed.filter(gains).map((place) => [distance(place), place]).sort(([a], [b]) => a - b).slice(0, ALTERNATIVES);
  return [
    html("h2", {}, `Why ${mention(pick)}`),
    ...texts.map((text) => line(text)),
    ...standings,
    ...(nearest.length ? [line(`Nearest alternatives${limitsOf(axes).length ? " within the limits" : ""}:`)] : []),
    ...nearest.map(([, place]) => line(`${mention(place)}: ${changes(pick, place)}`, "detail")),
  ];
}
