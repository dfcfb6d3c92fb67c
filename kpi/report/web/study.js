// The page of a study: choose an instance and a method or survival to see what it found.

function explore(card) {
  const chart = new Chart(card);
  const choices = document.getElementById("choices");
  let instance, panel;

  function show() {
    const layer = (kind, values, legend) => ({ kind, values, legend, describe: () => ({ title: legend }) });
    document.getElementById("scores").textContent = `${panel.name} on ${instance.name}: ${panel.scores}`;
    chart.show(instance.axes, [
      layer("row", instance.front, "Front"),
      layer("found", panel.found, panel.legend),
      layer("true", instance.trueKnees, instance.trueLegend),
    ]);
  }

  function chooseInstance(place) {
    instance = data.instances[place];
    panel = instance.panels.find(({ name }) => name === panel?.name) ?? instance.panels[0];
    const names = instance.panels.map(({ name }) => name);
    choices.children[1]?.remove();
    choices.append(menu("Method", names, instance.panels.indexOf(panel), (chosen) => {
      panel = instance.panels[chosen];
      show();
    }));
    show();
  }

  choices.append(menu("Instance", data.instances.map(({ name }) => name), 0, chooseInstance));
  chooseInstance(0);
}

if (data.instances.length) explore(document.getElementById("chart"));
