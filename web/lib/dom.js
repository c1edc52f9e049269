// Builds elements. Strings always become text nodes, so nothing that a user wrote is parsed as HTML.

/** @typedef {Node | string | false | null | undefined} Child */

/**
 * An attribute that is a function listens to the event of that name; false or undefined omits one.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | number | boolean | undefined | ((event: any) => unknown)>} [attributes]
 * @param {(Child | Child[])[]} children
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name, value);
    else if (value === true) element.setAttribute(name, '');
    else if (value !== false && value !== undefined) element.setAttribute(name, String(value));
  }
  fill(element, ...children);
  return element;
}

/**
 * Replaces the children. Where that removes the focused control, the focus passes to the new one
 * with the same `data-key`, so that a live update does not throw a keyboard user out.
 * @param {Element} element
 * @param {(Child | Child[])[]} children
 */
export function fill(element, ...children) {
  const focused = document.activeElement;
  const key = element.contains(focused) && focused?.getAttribute('data-key');
  element.replaceChildren(...children.flat().flatMap((child) => child || []));
  if (!key) return;
  const heir = element.querySelector(`[data-key="${CSS.escape(key)}"]`);
  if (heir instanceof HTMLElement) heir.focus({ preventScroll: true });
}

/**
 * Sets custom properties through the object model, which the content security policy allows.
 * @template {HTMLElement} T
 * @param {T} element
 * @param {Record<string, string | number>} properties
 */
export function styled(element, properties) {
  for (const [name, value] of Object.entries(properties)) {
    element.style.setProperty(`--${name}`, String(value));
  }
  return element;
}

/**
 * @param {string} label
 * @param {() => unknown} click
 * @param {Parameters<typeof h>[1]} [attributes]
 */
export function button(label, click, attributes = {}) {
  return h('button', { type: 'button', click, ...attributes }, label);
}

/**
 * A button whose picture is the style sheet's icon of that name.
 * @param {string} icon
 * @param {string} label
 * @param {() => unknown} click
 */
export function iconButton(icon, label, click) {
  return button('', click, { 'data-icon': icon, 'aria-label': label, title: label });
}

/**
 * @param {() => unknown} submit
 * @param {string} className
 * @param {(Child | Child[])[]} children
 */
export function form(submit, className, ...children) {
  const element = h('form', { class: className, autocomplete: 'off' }, ...children);
  element.addEventListener('submit', (event) => {
    event.preventDefault();
    submit();
  });
  return element;
}

/**
 * @param {string} label
 * @param {string[]} choices
 */
export function select(label, choices) {
  return h('select', { 'aria-label': label }, choices.map((choice) => h('option', {}, choice)));
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 */
export function field(label, control) {
  return h('label', { class: 'field' }, h('span', {}, label), control);
}

/** @param {[name: string, value: Child][]} pairs those without a value are left out */
export function facts(pairs) {
  const rows = pairs.filter(([, value]) => value);
  return h('dl', { class: 'facts' },
    rows.flatMap(([name, value]) => [h('dt', {}, name), h('dd', {}, value)]));
}

/**
 * @param {string[]} headings
 * @param {(Child | Child[])[][]} rows
 */
export function table(headings, rows) {
  return h('div', { class: 'table' }, h('table', {},
    h('thead', {}, h('tr', {}, headings.map((heading) => h('th', { scope: 'col' }, heading)))),
    h('tbody', {}, rows.map((cells) => h('tr', {}, cells.map((cell) => h('td', {}, cell)))))));
}

/** @param {string} text */
export const muted = (text) => h('span', { class: 'muted' }, text);

/** @param {string} text */
export const note = (text) => h('p', { class: 'muted' }, text);

/**
 * What stands in place of a page that has nothing to show.
 * @param {string} title
 * @param {Child[]} text
 */
export function placeholder(title, ...text) {
  return h('div', { class: 'empty' }, h('h2', {}, title), h('p', {}, text));
}

/** @param {number} share from 0 to 1 */
export function meter(share) {
  return styled(h('span', { class: 'meter' }), { share });
}

/** @param {KeyboardEvent} event counts unless it is being typed, or is the browser's own */
export function isShortcut({ target, ctrlKey, metaKey, altKey }) {
  const typed = target instanceof Element
    && target.closest('input:not([type=range]), textarea, select, dialog');
  return !typed && !ctrlKey && !metaKey && !altKey;
}
