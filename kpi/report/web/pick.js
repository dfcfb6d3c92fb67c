// The pick for the page's settings, by the rule of kpi.decisions, and the command that gives it.
// A setting has an objective's `column`, `maximized`, `log`, `range` (or null) and `weight`.

const inSteps = (loss) => Math.round(loss * 2 ** 36);

/** Whether no value lies beyond the worse end of its range. */
const isWithin = (row, settings) =>
  settings.every(({ range, maximized }, j) => !range || (maximized ? row[j] >= range[0] : row[j] <= range[1]));

/** Of the rows at these places, the place with the least loss. */
function leastLoss(values, places, settings) {
  const scales = settings.flatMap(({ log, range, maximized, weight }, j) => {
    const column = places.map((place) => values[place][j]);
    const bounds = [column.reduce((a, b) => Math.min(a, b)), column.reduce((a, b) => Math.max(a, b))];
    const coordinate = log ? Math.log : Number;
    const ends = (range ?? bounds).map(coordinate);
    const [zero, one] = maximized ? ends.reverse() : ends;
    return bounds[0] < bounds[1] ? [{ weight, z: (row) => (coordinate(row[j]) - zero) / (one - zero) }] : [];
  });
  const sum = (terms) => terms.reduce((a, b) => a + b, 0);
  const given = scales.map(({ weight }) => weight);
  const weights = sum(given) > 0 ? given : given.map(() => 1);
  const byName = [...settings.keys()].sort((a, b) => (settings[a].column < settings[b].column ? -1 : 1));
  const zOf = (place) => scales.map((scale) => scale.z(values[place]));
  const losses = places.map((place) => {
    const terms = zOf(place).map((z, j) => weights[j] * z);
    return scales.length && inSteps((Math.max(...terms) / Math.max(...weights) + sum(terms) / sum(weights)) / 2);
  });
  const least = losses.reduce((a, b) => Math.min(a, b));
  const tieKeys = (place) => [
    ...[sum(zOf(place)) / scales.length || 0, ...zOf(place).sort((a, b) => b - a)].map(inSteps),
    ...byName.map((j) => (settings[j].maximized ? -values[place][j] : values[place][j])),
    place,
  ];
  const tied = places.filter((_, k) => losses[k] === least).map(tieKeys);
  return tied.sort((a, b) => a.map((key, k) => key - b[k]).find(Boolean))[0].at(-1);
}

/**
 * The settings with a range for each objective whose worst rows the command might leave out of the
 * scale: where it has left some out already, or where a gap parts the worst few from the others.
 */
function withFixedEnds(values, places, settings, { leftOut, mostRows, leastGap }) {
  return settings.map((setting, j) => {
    const ascending = [...new Set(places.map((place) => values[place][j]))].sort((a, b) => a - b);
    if (setting.range || ascending.length < 2) return setting;
    const bestFirst = ascending.map(setting.log ? Math.log : Number);
    if (setting.maximized) bestFirst.reverse();
    const ranges = bestFirst.slice(-mostRows - 1).map((value) => Math.abs(value - bestFirst[0]));
    const hasGap = ranges.some((range, k) => ranges[k + 1] >= range * (1 + leastGap));
    return leftOut || hasGap ? { ...setting, range: [ascending[0], ascending.at(-1)] } : setting;
  });
}

/** `preference` has lists of [objective, value] under weights, worth and target. */
function commandFor(words, settings, preference) {
  const nameOf = (j) => settings[j].column;
  const logs = settings.filter(({ log }) => log).map(({ column }) => column);
  const ranges = [...settings.entries()].flatMap(([j, { range }]) => (range ? [[j, range]] : []));
  const stated = Object.entries({ ranges, ...preference }).filter(([, items]) => items.length);
  if (!words.length) {
    const named = (kind, value) => (kind === "worth" ? [value[0], nameOf(value[1])] : value);
    const item = (kind) => ([j, value]) => `${JSON.stringify(nameOf(j))}: ${JSON.stringify(named(kind, value))}`;
    const keywords = stated.map(([kind, items]) => `${kind}={${items.map(item(kind)).join(", ")}}`);
    return `kpi.find_knees(${["...", ...(logs.length ? [`log=${JSON.stringify(logs)}`] : []), ...keywords].join(", ")})`;
  }
  const spellings = { ranges: (ends) => ends.join(":"), worth: ([rate, other]) => `${rate}*${nameOf(other)}` };
  const flags = logs.map((column) => ["--log", column]);
  for (const [kind, items] of stated) {
    const assignments = items.map(([j, value]) => `${nameOf(j)}=${(spellings[kind] ?? String)(value)}`);
    // Names with a comma or an equals sign would run together in one list.
    const apart = settings.some(({ column }) => /[,=]/.test(column));
    for (const list of apart ? assignments : [assignments.join(",")]) flags.push([kind === "ranges" ? "--range" : `--${kind}`, list]);
  }
  const quoted = (word) => (/^[\w@%+:,./-][\w@%+=:,./-]*$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
  return [...words, ...flags.flatMap((pair) => (pair[1].startsWith("-") ? [pair.join("=")] : pair))].map(quoted).join(" ");
}
