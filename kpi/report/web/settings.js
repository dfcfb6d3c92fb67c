// The form for limits, weights and log scales, and the command that repeats them.

const WEIGHT_STEP = 0.1;

class SettingsForm {
  /** `change(objective, setting, isFinal)` sets some keys of an axis, and `weigh(flag)` sets `weighs`. */
  constructor(card, { change, weigh, reset }) {
    const max = Math.ceil(Math.max(5, ...data.axes.map(({ weight }) => weight)));
    this.fields = data.axes.map(({ name, maximized, weight: first }, j) => {
      // The slider returns to the first weight even if that lies between its steps.
      const slid = ({ valueAsNumber: weight }) => ({ weight: Math.abs(weight - first) <= 0.501 * WEIGHT_STEP ? first : weight });
      const slider = input({ type: "range", min: 0, max, step: WEIGHT_STEP, "aria-label": `Weight of ${name}` }, "input", (node) => change(j, slid(node), false));
      slider.addEventListener("change", () => change(j, slid(slider)));
      const number = (attributes, setting) => input({ type: "number", step: "any", ...attributes }, "change", (node) => change(j, setting(node.valueAsNumber)));
      return {
        slider,
        weight: number({ min: 0, class: "weight", "aria-label": `Exact weighting of ${name}` }, (weight) => ({ weight: weight >= 0 ? weight : first })),
        limit: number({ placeholder: maximized ? "at least" : "at most", "aria-label": `Limit of ${name}` }, (limit) => ({ limit: Number.isFinite(limit) ? limit : null })),
        log: input({ type: "checkbox", "aria-label": `Log scale for ${name}` }, "change", (node) => change(j, { log: node.checked })),
      };
    });
    this.status = html("p", { id: "status", role: "status" });
    this.preference = menu("Pick", [data.rule, "by the weights below"], 0, (place) => weigh(place === 1));
    this.preference.hidden = !hasTradeOrTarget;
    this.command = html("code", { id: "command" });
    this.search = html("code", { id: "search-command" });
    this.thinned = html("div", {}, html("p", { class: "caption" },
      `This page holds ${counted(data.front.length)} rows of a larger, thinned front. So the limits above are the pick's own values, `,
      "which gives this very row. To see whether a row that is not here suits your settings better, run:"), this.search);
    this.copy = button("Copy the command", async () => {
      getSelection().selectAllChildren(this.command);
      await (navigator.clipboard?.writeText(this.command.textContent) ?? Promise.reject()).catch(() => document.execCommand("copy"));
      this.copy.textContent = "Copied";
    });
    const lines = this.fields.flatMap(({ slider, weight, limit, log }, j) =>
      [html("strong", {}, data.axes[j].name), limit, html("span", {}, slider, weight), log]);
    const head = ["", "Limit", "Weight", "Log"].map((title) => html("span", { class: "caption", "aria-hidden": true }, title));
    card.append(
      html("h2", {}, "What matters to you"),
      this.status,
      html("div", { class: "controls" }, this.preference),
      html("div", { class: "fields" }, ...head, ...lines),
      this.command,
      html("div", { class: "controls" }, this.copy, button("Reset", reset)),
      this.thinned,
    );
    card.hidden = false;
  }

  show({ weighs }, outcome) {
    const { axes, allowed, pick } = outcome;
    this.fields.forEach(({ slider, weight, limit, log }, j) => {
      slider.value = weight.value = axes[j].weight;
      limit.value = axes[j].limit ?? "";
      log.checked = axes[j].log;
      slider.disabled = weight.disabled = !weighs;
      log.disabled = !weighs || !axes[j].mayLog;
      log.title = axes[j].mayLog ? "" : "Some values are not positive";
    });
    this.preference.lastChild.selectedIndex = Number(weighs);
    const count = `${counted(allowed.length)} of ${counted(data.front.length)} rows ${data.isWhole ? "" : "on this page "}${allowed.length === 1 ? "is" : "are"} within the limits.`;
    this.status.replaceChildren(
      html("strong", {}, `${pick === undefined ? headingOf(outcome) : `Pick: ${mention(pick)}`}. `),
      limitsOf(axes).length ? count : "For a limit, type it or drag along an axis.",
    );
    const isOpen = mayBeBeaten(outcome);
    // A line does not break within a flag.
    const words = (command) => command.split(/( )/).map((word) => (word.startsWith("-") ? html("span", {}, word) : word));
    this.command.replaceChildren(...words(commandFor(outcome, isOpen && pick !== undefined)));
    this.search.replaceChildren(...words(commandFor(outcome, false)));
    this.thinned.hidden = !isOpen || pick === undefined;
    this.copy.textContent = "Copy the command";
  }
}
