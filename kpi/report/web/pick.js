// The pick for the page's settings, by the rule of kpi.decisions.
//
// Settings are `axes`, each with its `weight`, `log` and `limit` (or null), and `weighs`, which is
// false while a trade or a target decides in place of the weights.

const hasTradeOrTarget = data.preference.worth.length + data.preference.target.length > 0;
const firstSettings = () => ({ axes: structuredClone(data.axes), weighs: !hasTradeOrTarget });
const differIn = (settings, key) => settings.axes.some((axis, j) => axis[key] !== data.axes[j][key]);

const isBeyond = (value, end, { maximized }) => (maximized ? value < end : value > end);
const breaks = (value, axis) => axis.limit !== null && isBeyond(value, axis.limit, axis);
const meets = (place, axes) => !axes.some((axis, j) => breaks(data.values[place][j], axis));
const frontExtents = data.axes.map((_, j) => extentOf(data.front.map((place) => data.values[place]), j));

/**
 * What the settings lead to:
 *   axes       the settings' own, on the scale that is in force
 *   reweighed  whether another preference than the page's first one decides
 *   rescaled   whether a log scale has changed, so that the command must fix every range
 *   allowed    the rows within the limits
 *   pick       the best of those, if any, and `unlimited`, the best of all
 */
function outcomeOf(settings) {
  const rescaled = settings.weighs && differIn(settings, "log");
  const reweighed = settings.weighs && (rescaled || hasTradeOrTarget || differIn(settings, "weight"));
  const axes = settings.axes.map((axis, j) => {
    if (!rescaled) return { ...axis, log: data.axes[j].log };
    // A logarithm makes room for the rows that were off the scale.
    return axis.log && !data.axes[j].log && !axis.rangeIsGiven ? { ...axis, range: frontExtents[j] } : axis;
  });
  const isInRange = (place) => axes.every((axis, j) => !axis.varies || !isBeyond(data.values[place][j], axis.range[axis.maximized ? 0 : 1], axis));
  const front = rescaled ? data.front.filter(isInRange) : data.front;
  const allowed = front.filter((place) => meets(place, axes));
  const best = (places) => (reweighed ? leastLoss(places, axes) : places[0]);
  const unlimited = best(front);
  return { axes, reweighed, rescaled, allowed, unlimited, pick: meets(unlimited, axes) ? unlimited : best(allowed) };
}

/** A function from a value to its gap: 0 at the better end of the range, and 1 at the worse. */
const gapsOn = (axis) => scaleOf(axis, axis.range).height;

function leastLoss(places, axes) {
  const inSteps = (loss) => Math.round(loss * 2 ** 36);
  const sum = (terms) => terms.reduce((a, b) => a + b, 0);
  const varying = [...axes.keys()].filter((j) => axes[j].varies);
  if (!varying.length) return places[0];
  const given = varying.map((j) => axes[j].weight);
  const weights = sum(given) > 0 ? given : given.map(() => 1);
  const [gaps, heaviest, total] = [axes.map(gapsOn), Math.max(...weights), sum(weights)];
  const zOf = (place) => varying.map((j) => gaps[j](data.values[place][j]));
  let [least, tied] = [Infinity, []];
  for (const place of places) {
    const terms = zOf(place).map((z, k) => weights[k] * z);
    const loss = inSteps((Math.max(...terms) / heaviest + sum(terms) / total) / 2);
    if (loss < least) [least, tied] = [loss, []];
    if (loss === least) tied.push(place);
  }
  const tieKeys = (place) => [
    ...[sum(zOf(place)) / varying.length, ...zOf(place).sort((a, b) => b - a)].map(inSteps),
    ...data.nameOrder.map((j) => (axes[j].maximized ? -1 : 1) * data.values[place][j]),
    place,
  ];
  return tied.map(tieKeys).sort((a, b) => a.map((key, k) => key - b[k]).find(Boolean))[0]?.at(-1);
}
