// Building the page. Children are nodes or text, never markup, so an id from an event stays text.

const SVG = "http://www.w3.org/2000/svg";

export const byId = (id) => document.getElementById(id);

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS(SVG, tag), attributes, children);

/** Make `parent` show `children`. Nodes are changed in place, which keeps focus, scrolling and a tap. */
export function show(parent, ...children) {
  patchChildren(parent, nodesOf(children));
}

export const table = (columns, rows) =>
  html(
    "table",
    {},
    html("thead", {}, html("tr", {}, columns.map((name) => html("th", { scope: "col" }, name)))),
    html("tbody", {}, rows),
  );

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (isPresent(value)) element.setAttribute(name, value);
  }
  element.append(...nodesOf(children));
  return element;
}

const isPresent = (value) => value !== false && value !== null && value !== undefined;

const nodesOf = (children) =>
  children
    .flat(Infinity)
    .filter(isPresent)
    .map((child) => (child instanceof Node ? child : new Text(child)));

function patchChildren(parent, wanted) {
  wanted.forEach((node, index) => {
    const current = parent.childNodes[index];
    if (!current) parent.append(node);
    else if (current.nodeName !== node.nodeName) current.replaceWith(node);
    else if (!current.isEqualNode(node)) patch(current, node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function patch(current, wanted) {
  if (current instanceof Text) {
    current.data = wanted.data;
    return;
  }
  for (const name of current.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) current.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (current.getAttribute(name) !== value) current.setAttribute(name, value);
  }
  patchChildren(current, [...wanted.childNodes]);
}
