// Making and updating elements. A string can only ever become a text node or an attribute's value.

const byId = (id) => document.getElementById(id);

// Spells out the characters that could hide or reorder the text around them.
function visible(text) {
  return String(text).replace(/[\p{Cc}\p{Bidi_Control}]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

const isPresent = (value) => value !== null && value !== undefined && value !== false;

// A `class` may be a list. Absent attributes, classes and children are left out.
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (isPresent(value)) {
      element.setAttribute(name, Array.isArray(value) ? value.filter(Boolean).join(' ') : value);
    }
  }
  for (const child of children.flat(Infinity).filter(isPresent)) {
    element.append(child instanceof Node ? child : visible(child));
  }
  return element;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

function patchChildren(parent, wanted) {
  const present = [...parent.childNodes];
  wanted.forEach((node, index) =>
    present[index] ? patch(present[index], node) : parent.append(node));
  present.slice(wanted.length).forEach((node) => node.remove());
}

function patch(present, wanted) {
  if (present.nodeName !== wanted.nodeName) {
    present.replaceWith(wanted);
  } else if (present.nodeType === Node.TEXT_NODE) {
    if (present.data !== wanted.data) present.data = wanted.data;
  } else if (!present.isEqualNode(wanted)) {
    for (const name of present.getAttributeNames()) {
      if (!wanted.hasAttribute(name)) present.removeAttribute(name);
    }
    for (const { name, value } of wanted.attributes) {
      if (present.getAttribute(name) !== value) present.setAttribute(name, value);
    }
    patchChildren(present, [...wanted.childNodes]);
  }
}

// Changes only what differs, so that focus and selected text outlive an update.
function show(parent, ...children) {
  const focused = parent.contains(document.activeElement) ? document.activeElement.dataset : {};
  const { kind, key } = focused;
  patchChildren(parent, [...html('div', {}, children).childNodes]);
  if (kind && document.activeElement.dataset.key !== key) {
    [...parent.querySelectorAll('button[data-kind]')]
      .find(({ dataset }) => dataset.kind === kind && dataset.key === key)
      ?.focus({ preventScroll: true });
  }
}

// The pieces from which the lists are made.

const code = (text) => html('code', {}, text);
const named = (name) => html('bdi', { class: 'name' }, name);
const badge = (text, tone = 'soft') => html('span', { class: ['badge', tone] }, text);
const remark = (...text) => html('p', { class: 'remark' }, text);
const paragraph = (tone, ...text) => html('p', { class: tone }, text);
const section = (title, items) =>
  items.length > 0 && html('section', {}, html('h2', {}, title), html('ul', {}, items));

function facts(pairs) {
  return html('dl', {}, pairs.filter(([, value]) => isPresent(value) && value !== '')
    .map(([name, value]) => [html('dt', {}, name), html('dd', {}, value)]));
}

// Selects something that is listed elsewhere.
const jump = (kind, key, ...text) =>
  html('button', { class: 'jump', 'data-kind': kind, 'data-key': key, 'data-jump': '' }, text);

// A row of a list. One with a `kind` can be selected, which shows its `detail`.
function item({ kind, key, style, title, mark, note, detail }, selection) {
  const open = kind !== undefined && selection?.kind === kind && selection.key === key;
  const choice = { 'data-kind': kind, 'data-key': key, 'aria-expanded': kind && String(open) };
  return html('li', { class: ['item', style, open && 'open'] },
    html(kind ? 'button' : 'div', { class: 'head', ...choice },
      html('span', {}, title), mark, html('span', { class: 'note' }, note)),
    open && html('div', { class: 'detail' }, detail()));
}
