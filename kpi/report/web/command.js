// The `kpi find` command, or the call of `find_knees`, that gives the page's pick.

/** Whether a row that the page does not hold might be better than its pick. */
const mayBeBeaten = ({ pick, reweighed, axes }) =>
  !data.isWhole && (reweighed || (pick !== data.front[0] && differIn({ axes }, "limit")));

/** With `pinned`, the limits are the pick's own values, which no other row of the front meets. */
function commandFor({ axes, reweighed, rescaled, pick }, pinned) {
  const each = (valueOf) => axes.map((axis, j) => [j, valueOf(axis, j)]).filter(([, value]) => value !== null);
  // Even equal weights are spelt out: without any, the command would look for a knee first.
  const uneven = each(({ weight }) => (weight === 1 ? null : weight));
  const options = {
    ranges: each(({ range, rangeIsGiven, varies }) => (rangeIsGiven || (rescaled && varies) ? range : null)),
    ...(reweighed ? { weights: uneven.length ? uneven : [[0, 1]] } : data.preference),
    limits: each(({ limit }, j) => (pinned ? data.values[pick][j] : limit)),
  };
  const stated = Object.entries(options).filter(([, items]) => items.length);
  const logs = axes.filter(({ log }) => log).map(({ column }) => column);
  return (data.command.length ? shellCommand : pythonCall)(logs, stated, axes.map(({ column }) => column));
}

function pythonCall(logs, stated, names) {
  const named = (kind, value) => (kind === "worth" ? [value[0], names[value[1]]] : value);
  const item = (kind) => ([j, value]) => `${JSON.stringify(names[j])}: ${JSON.stringify(named(kind, value))}`;
  const keywords = stated.map(([kind, items]) => `${kind}={${items.map(item(kind)).join(", ")}}`);
  return `kpi.find_knees(${["...", ...(logs.length ? [`log=${JSON.stringify(logs)}`] : []), ...keywords].join(", ")})`;
}

function shellCommand(logs, stated, names) {
  const spellings = { ranges: (ends) => ends.join(":"), worth: ([rate, other]) => `${rate}*${names[other]}` };
  const flags = logs.map((column) => ["--log", column]);
  // Names with a comma or an equals sign would run together in one list.
  const apart = names.some((name) => /[,=]/.test(name));
  for (const [kind, items] of stated) {
    const assignments = items.map(([j, value]) => `${names[j]}=${(spellings[kind] ?? String)(value)}`);
    const flag = { ranges: "--range", limits: "--limit" }[kind] ?? `--${kind}`;
    for (const list of apart ? assignments : [assignments.join(",")]) flags.push([flag, list]);
  }
  const quoted = (word) => (/^[\w@%+:,./-][\w@%+=:,./-]*$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
  return [...data.command, ...flags.flatMap((pair) => (pair[1].startsWith("-") ? [pair.join("=")] : pair))].map(quoted).join(" ");
}
