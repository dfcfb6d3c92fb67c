// Making a page's elements. Users' text only ever enters them as text nodes.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

function html(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function menu(label, names, chosen, choose) {
  const select = html("select", { "aria-label": label });
  names.forEach((name, place) => select.append(new Option(name, place, false, place === chosen)));
  select.addEventListener("change", () => choose(select.selectedIndex));
  return html("label", {}, label, select);
}

function button(label, press, attributes = {}) {
  const node = html("button", attributes, label);
  node.addEventListener("click", press);
  return node;
}

function input(attributes, event, handle) {
  const node = html("input", attributes);
  node.addEventListener(event, () => handle(node));
  return node;
}

/** Rounds a value to at least `least` digits, and to those that tell it from others across the span. */
function rounded(value, span, least) {
  const size = Math.abs(value);
  const shared = span > 0 && size > span ? Math.ceil(Math.log10(size / span)) : 0;
  return Number(value.toPrecision(Math.min(17, Math.max(least, shared + least - 1))));
}
