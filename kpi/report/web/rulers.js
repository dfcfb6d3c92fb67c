// A strip over each axis of a chart, along which a mouse or a finger drags that objective's limit.
// They are elements of their own, because only there must a finger not scroll the page.

const [HANDLE_REACH, LABEL_ROOM] = [20, 80]; // In pixels.

/** Returns a chart's `over`. Calls `setLimit(objective, value)`, with null to remove the limit. */
function limitRulers(setLimit) {
  const strips = [];
  // Strips overlap where axes meet, and the nearest one is meant.
  const grab = (event) => event.button === 0 && strips.toSorted((a, b) => a.distanceTo(event) - b.distanceTo(event))[0].grab(event);
  return (chart) => {
    while (strips.length > chart.rulers.length) strips.pop().node.remove();
    chart.rulers.forEach(([objective, ...ends], k) => {
      if (!strips[k]) chart.stage.append((strips[k] = new Ruler(setLimit, grab)).node);
      strips[k].place(objective, chart.scales[objective], ends.map(chart.onScreen));
    });
  };
}

class Ruler {
  constructor(setLimit, grab) {
    this.label = html("output");
    this.node = html("div", { class: "ruler", "aria-hidden": true }, html("span", {}, this.label));
    this.node.addEventListener("pointerdown", grab);
    this.node.addEventListener("pointermove", (event) => this.drag && this.move(this.heightAt(event)));
    this.node.addEventListener("pointerup", () => {
      if (this.drag) setLimit(this.objective, this.drag.limit ?? null);
      this.drag = null;
    });
    this.node.addEventListener("pointercancel", () => {
      this.drag = null;
      this.showLimit(this.scale.limit);
    });
  }

  place(objective, scale, [[x0, y0], [x1, y1]]) {
    const [length, angle] = [Math.hypot(x1 - x0, y1 - y0), Math.atan2(y1 - y0, x1 - x0)];
    Object.assign(this, { objective, scale, length, angle, start: [x0, y0] });
    Object.assign(this.node.style, { left: `${x0}px`, top: `${y0}px`, width: `${length}px` });
    this.node.style.setProperty("--angle", `${angle}rad`);
    this.node.title = `Drag to limit ${scale.name}`;
    if (!this.drag) this.showLimit(scale.limit);
  }

  grab(event) {
    this.node.setPointerCapture(event.pointerId);
    this.drag = { from: this.heightAt(event) };
  }

  offsetOf({ clientX, clientY }) {
    const { left, top } = this.node.parentNode.getBoundingClientRect();
    return [clientX - left - this.start[0], clientY - top - this.start[1]];
  }

  distanceTo(event) {
    const [[x, y], along] = [this.offsetOf(event), this.length * Math.min(1, Math.max(0, this.heightAt(event)))];
    return Math.hypot(x - along * Math.cos(this.angle), y - along * Math.sin(this.angle));
  }

  /** How far along the axis the pointer is, from 0 at its better end to 1 at its worse. */
  heightAt(event) {
    const [x, y] = this.offsetOf(event);
    return (x * Math.cos(this.angle) + y * Math.sin(this.angle)) / this.length;
  }

  heightOf(limit) {
    // A limit of 0 or less has no place on a log scale, and lies past its lower end.
    const height = limit === null ? 1 : this.scale.height(limit);
    return Number.isNaN(height) ? Number(this.scale.maximized) : Math.min(1, Math.max(0, height));
  }

  move(to) {
    const { drag, scale } = this;
    if (drag.limit === undefined && Math.abs(to - drag.from) * this.length < 4) return;
    // The handle follows the pointer. A stretch that is brushed elsewhere counts by its worse end.
    const holdsHandle = Math.abs(drag.from - this.heightOf(scale.limit)) * this.length < HANDLE_REACH;
    const height = holdsHandle ? to : Math.max(drag.from, to);
    drag.limit = height >= 1 ? null : height <= 0 ? scale[scale.maximized ? "high" : "low"] : rounded(scale.valueAt(height), scale.span, 3);
    this.showLimit(drag.limit);
  }

  showLimit(limit) {
    this.node.classList.toggle("set", limit !== null);
    const height = this.heightOf(limit);
    this.node.style.setProperty("--height", `${100 * height}%`);
    // The label keeps within the chart.
    const [x, y] = [Math.cos, Math.sin].map((of, k) => this.start[k] + height * this.length * of(this.angle));
    const isAtRight = x > this.node.parentNode.clientWidth - LABEL_ROOM;
    this.node.style.setProperty("--aside", `${isAtRight ? "-100%" : "4px"}, ${y < LABEL_ROOM / 2 ? "70%" : "-130%"}`);
    this.label.value = limit === null ? "" : `${this.scale.maximized ? "≥" : "≤"} ${tickText(limit)}`;
  }
}
