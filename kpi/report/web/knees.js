// The page of one search: choosing a knee, in the chart or the table, shows its reason.

const chart = new Chart(document.getElementById("chart"));
const articles = [...document.querySelectorAll("#reasons article")];
const tableRows = [...document.querySelectorAll("#knees tbody tr")];
const kneePlaces = data.knees.map(([place]) => place);
const valuesAt = (places) => places.map((place) => data.values[place]);

function describeRow(place) {
  const rank = kneePlaces.indexOf(place) + 1;
  return {
    title: rank ? `Knee ${rank}: row ${data.rows[place]}` : `Row ${data.rows[place]}`,
    pairs: data.columns.map((name, column) => [name, data.labels[place][column]]),
  };
}

function chooseKnee(chosen) {
  const [knee, ...named] = data.knees[chosen] ?? [];
  articles.forEach((article, rank) => {
    article.hidden = rank !== chosen;
    tableRows[rank].classList.toggle("chosen", rank === chosen);
    buttons[rank].setAttribute("aria-pressed", rank === chosen);
    buttons[rank].tabIndex = rank === chosen ? 0 : -1;
  });
  chart.show(data.axes, [
    { kind: "row", values: data.values, legend: data.legend, describe: describeRow },
    { kind: "named", values: valuesAt(named), legend: "Rows in the reason" },
    {
      kind: "knee",
      values: valuesAt(kneePlaces),
      legend: "Knees: choose one for its reason",
      numbered: true,
      describe: (rank) => describeRow(kneePlaces[rank]),
      choose: chooseKnee,
    },
    { kind: "chosen", values: valuesAt(knee === undefined ? [] : [knee]) },
  ]);
}

const buttons = tableRows.map((row, rank) => {
  const button = html("button", { "aria-label": `Knee ${rank + 1}` }, rank + 1);
  row.cells[0].replaceChildren(button);
  row.addEventListener("click", () => {
    chooseKnee(rank);
    button.focus();
  });
  button.addEventListener("keydown", (event) => {
    const next = { ArrowDown: rank + 1, ArrowUp: rank - 1, Home: 0, End: tableRows.length - 1 }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    tableRows[next]?.click();
  });
  return button;
});

chooseKnee(0);
