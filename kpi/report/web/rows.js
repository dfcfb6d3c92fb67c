// The rows as tables: all of them, to search, sort and download, and a few side by side.

const ROWS_A_PAGE = 50;
const collator = new Intl.Collator("en", { numeric: true });

// The first label comes before the objectives if it names the rows.
const labelColumns = data.columns.map((name, k) => ({ name, isText: true, of: (place) => data.labels[k][place] }));
const nameColumns = data.names.some(Boolean) ? labelColumns.splice(0, 1) : [];
const valueColumns = [...data.axes.map(({ name, column }, j) => ({ name, column, j, of: (place) => data.values[place][j] })), ...labelColumns];
const allColumns = [{ name: "row", of: (place) => data.rows[place] }, ...nameColumns, ...valueColumns];

function download(places, note, name) {
  // An apostrophe keeps a spreadsheet from running a text as a formula.
  const isFormula = (text) => /^[-=+@＝＋－＠]./s.test(text) && !/^[-+][0-9.,]+([eE][-+]?[0-9]+)?$/.test(text);
  const cell = (value) => (typeof value === "number" ? value : `"${isFormula(value) ? "'" : ""}${value.replaceAll('"', '""')}"`);
  const columns = [...allColumns, { name: "note", of: note }];
  const lines = [columns.map(({ name, column }) => column ?? name), ...places.map((place) => columns.map(({ of }) => of(place)))];
  const text = lines.map((line) => `${line.map(cell).join(",")}\n`).join("");
  // Without the byte-order mark, Excel garbles accents.
  const href = URL.createObjectURL(new Blob([/[^\0-\x7f]/.test(text) ? "\ufeff" : "", text], { type: "text/csv" }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** A cell with a row's exact value, marked if that breaks a limit. */
function cellOf({ of, j, isText }, place, axes) {
  const isBroken = j !== undefined && breaks(of(place), axes[j]);
  return html("td", isText ? { class: "words", title: of(place) } : isBroken ? { class: "broken" } : {}, of(place));
}

/** Numbers by size, then texts in natural order. */
function sortedBy(places, { of }, descending) {
  const keyed = places.map((place) => ({ place, text: String(of(place)), number: of(place) === "" ? NaN : Number(of(place)) }));
  const order = (a, b) => Number.isNaN(a.number) - Number.isNaN(b.number) || (Number.isNaN(a.number) ? collator.compare(a.text, b.text) : a.number - b.number);
  return keyed.sort(descending ? (a, b) => order(b, a) : order).map(({ place }) => place);
}

class RowTable {
  /** `change(listing)` sets some of `find`, `within` and `sort`, which is a column from 1, negative if descending. */
  constructor(card, { change, toggleCompared, note }) {
    Object.assign(this, { toggleCompared, note, length: ROWS_A_PAGE });
    this.find = input({ type: "search", placeholder: "Find a label or a row number", "aria-label": "Find a row" }, "input", (node) => change({ find: node.value }));
    this.within = input({ type: "checkbox" }, "change", (node) => change({ within: node.checked }));
    this.heads = allColumns.map(({ name, isText }, k) => {
      const sort = () => change({ sort: this.sort === k + 1 ? -this.sort : this.sort === -k - 1 ? 0 : k + 1 });
      return html("th", isText ? { class: "words" } : {}, button(name, sort, { class: "plain" }));
    });
    this.body = html("tbody");
    this.count = html("span", { class: "caption", role: "status" });
    this.more = button("Show more", () => {
      this.length *= 2;
      this.fill();
    });
    const head = html("tr", {}, html("th", {}, "compare"), ...this.heads, html("th", { class: "words" }, "note"));
    const within = html("label", data.command ? {} : { hidden: "" }, this.within, "Only within the limits");
    card.append(
      html("h2", {}, "Rows"),
      html("div", { class: "controls" }, this.find, within, button("Download these rows", () => download(this.places, note, "rows.csv"))),
      html("div", { class: "scroll" }, html("table", {}, html("thead", {}, head), this.body)),
      html("div", { class: "controls" }, this.count, this.more),
    );
  }

  /** Lists those of the `places` that the listing asks for. */
  show(places, { find, within, sort }, axes, compared) {
    if (this.find.value !== find) this.find.value = find;
    this.within.checked = within;
    const words = find.toLowerCase().split(/\s+/).filter(Boolean);
    if (words.length) this.texts ??= data.rows.map((_, place) => data.labels.map((cells) => cells[place]).join("\n").toLowerCase());
    const number = find.trim().replace(/^row\s*/i, "");
    const matches = (place) => String(data.rows[place]) === number || words.every((word) => this.texts[place].includes(word));
    const found = places.filter((place) => matches(place) && (!within || meets(place, axes)));
    Object.assign(this, { axes, compared, sort, places: sort ? sortedBy(found, allColumns[Math.abs(sort) - 1], sort < 0) : found });
    this.heads.forEach((head, k) => head.setAttribute("aria-sort", Math.abs(sort) !== k + 1 ? "none" : sort > 0 ? "ascending" : "descending"));
    this.fill();
  }

  fill() {
    const focused = this.body.contains(document.activeElement) ? document.activeElement.closest("tr").sectionRowIndex : -1;
    const shown = this.places.slice(0, this.length);
    this.body.replaceChildren(...shown.map((place) => {
      const box = input({ type: "checkbox", "aria-label": `Compare ${mention(place)}` }, "change", () => this.toggleCompared(place));
      box.checked = this.compared.has(place);
      const cells = allColumns.map((column) => cellOf(column, place, this.axes));
      const note = this.note(place);
      const kind = note.startsWith("pick") ? "chosen" : meets(place, this.axes) ? "" : "out";
      return html("tr", { class: kind }, html("td", {}, box), ...cells, html("td", { class: "words" }, note));
    }));
    this.body.rows[focused]?.querySelector("input").focus();
    this.more.hidden = shown.length === this.places.length;
    const absent = `Rows that the search skipped, as dominated or otherwise, are not on this page${data.isWhole ? "" : ", and the front is thinned"}.`;
    const columns = data.columnsLeftOut ? ` Nor are ${counted(data.columnsLeftOut)} further columns.` : "";
    this.count.textContent = `${shown.length ? `${counted(shown.length)} of ${counted(this.places.length)} shown.` : "No row matches."} ${absent}${columns}`;
  }
}

/** The pick and the compared rows, one a column, with the best value of each objective marked. */
function comparison({ pick, axes }, compared, { toggleCompared, note }) {
  const places = [...new Set([pick, ...compared])].filter((place) => place !== undefined);
  const head = places.map((place) => {
    const remove = button("×", () => toggleCompared(place), { "aria-label": `Remove ${mention(place)}`, class: "plain" });
    return html("th", {}, ...(place === pick ? [`Pick: ${mention(place)}`] : [mention(place), remove]));
  });
  const line = (name, cells) => html("tr", {}, html("th", { class: "words", scope: "row" }, name), ...cells);
  const lines = valueColumns.map((column) => {
    const cells = places.map((place) => cellOf(column, place, axes));
    if (!column.isText && places.length > 1) {
      const best = (axes[column.j].maximized ? Math.max : Math.min)(...places.map(column.of));
      places.forEach((place, k) => cells[k].classList.toggle("best", column.of(place) === best));
    }
    return line(column.name, cells);
  });
  const hint = html("span", { class: "caption" }, "To add a row, choose it in the chart or tick it in the table.");
  return [
    html("h2", {}, "Side by side"),
    html("div", { class: "scroll" }, html("table", {}, html("thead", {}, line("", head)), html("tbody", {}, ...lines))),
    html("div", { class: "controls" }, button("Download the comparison", () => download(places, note, "comparison.csv")), hint),
  ];
}
