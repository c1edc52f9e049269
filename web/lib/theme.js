// Light or dark, and the style sheet's colours and fonts for canvases, which CSS does not reach.

const STORAGE_KEY = 'pagescope.theme';
const root = document.documentElement;
const systemDark = matchMedia('(prefers-color-scheme: dark)');
/** @type {Map<string, string>} */
const known = new Map();

/** Sends `change` when canvases must be painted again. */
export const themeEvents = new EventTarget();

/**
 * A custom property as `light-dark()` resolves it, which takes an element that uses it.
 * @param {'color' | 'font-family'} property
 * @param {string} name
 */
function resolve(property, name) {
  let value = known.get(name);
  if (value === undefined) {
    const probe = document.body.appendChild(document.createElement('i'));
    probe.style.setProperty(property, `var(--${name})`);
    value = getComputedStyle(probe).getPropertyValue(property);
    probe.remove();
    known.set(name, value);
  }
  return value;
}

/** @param {string} name */
export const colour = (name) => resolve('color', name);

/**
 * @param {string} size
 * @param {'sans' | 'mono'} family
 */
export const font = (size, family) => `${size} ${resolve('font-family', family)}`;

function changed() {
  known.clear();
  themeEvents.dispatchEvent(new Event('change'));
}

/**
 * Storage may be forbidden; the choice then lasts as long as the page.
 * @param {(storage: Storage) => unknown} use
 */
function withStorage(use) {
  try {
    use(localStorage);
  } catch (error) {
    if (!(error instanceof DOMException)) throw error;
  }
}

/** Choosing what the system shows anyway goes back to following the system. */
export function toggleTheme() {
  const opposite = systemDark.matches ? 'light' : 'dark';
  const choice = root.dataset.theme === opposite ? '' : opposite;
  root.dataset.theme = choice;
  withStorage((storage) => storage.setItem(STORAGE_KEY, choice));
  changed();
}

withStorage((storage) => (root.dataset.theme = storage.getItem(STORAGE_KEY) ?? ''));
systemDark.addEventListener('change', changed);
