// Opens the viewer for a test, and reads its figures and the pixels of its map.
import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { serve } from '../support/server.mjs';
import { until } from '../support/until.mjs';
import { launch } from './chromium.mjs';

const PATIENCE_MS = 120_000;

/**
 * Declares tests that share a browser. Each is given `start(args)`, which starts a server, and
 * `open(server, fragment, options)`, which opens a tab on it. A test fails if a tab throws, breaks
 * the content security policy, or asks any other host for anything.
 */
export function viewerTests(name, tests) {
  describe(name, () => {
    let browser;
    before(async () => (browser = await launch()));
    after(() => browser.close());
    for (const [title, body] of Object.entries(tests)) it(title, () => run(browser, body));
  });
}

async function run(browser, body) {
  const [servers, pages, problems] = [[], [], []];
  async function start(...args) {
    servers.push(await serve(...args));
    return servers.at(-1);
  }
  async function open(server, fragment = '', options = {}) {
    const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, ...options });
    pages.push(page);
    page.setDefaultTimeout(PATIENCE_MS);
    page.on('pageerror', (error) => problems.push(error.stack));
    page.on('console', (message) => /Content Security/.test(message.text()) && problems.push(message.text()));
    page.on('request', (request) => request.url().startsWith(server.url) || problems.push(request.url()));
    await page.goto(`${server.url}/#${fragment}`);
    return page;
  }
  try {
    await body({ start, open });
    assert.deepEqual(problems, []);
  } finally {
    await Promise.all(pages.map((page) => page.close()));
    await Promise.all(servers.filter((server) => !server.stopped).map((server) => server.stop()));
  }
}

/** Makes a machine from script lines, and returns the fragment that shows it. */
export async function machine(server, id, lines) {
  const { status, body } = await server.post(`/machines?id=${id}`, lines.join('\n'));
  assert.equal(status, 201, body.error?.message);
  return `machine=${id}`;
}

export const press = (page, name) => page.getByRole('button', { name, exact: true }).click();

/** Waits until an element that `selector` matches holds `text`. */
export const shows = (page, selector, text) => page.locator(selector, { hasText: text }).first().waitFor();

/** Waits until the small print under a headline figure reads `detail`. */
export function figure(page, name, detail) {
  const tile = page.locator('.figures div', { has: page.getByText(name, { exact: true }) });
  return tile.getByText(detail, { exact: true }).waitFor();
}

export const urlHas = (page, pattern) => until(`${pattern} in the URL`, () => pattern.test(page.url()));

/** A colour of the style sheet, as [red, green, blue]. */
export function themeColour(page, name) {
  return page.evaluate(async (property) => {
    const { colour } = await import('/lib/theme.js');
    return colour(property).match(/\d+/g).map(Number);
  }, name);
}

/** How many pixels of the first map have a colour, and where on the page the middle one of them is. */
export async function pixels(page, name) {
  return page.locator('.map canvas').first().evaluate((canvas, [red, green, blue]) => {
    const { width, height } = canvas;
    const copy = new OffscreenCanvas(width, height).getContext('2d');
    copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, 0, width, height);
    const found = [];
    for (let i = 0; i < data.length; i += 4) {
      if (data[i] === red && data[i + 1] === green && data[i + 2] === blue && data[i + 3] === 255) found.push(i / 4);
    }
    const middle = found[found.length >> 1];
    const { left, top } = canvas.getBoundingClientRect();
    const [x, y] = [left + (middle % width) + 1, top + Math.floor(middle / width)];
    return { count: found.length, share: found.length / (width * height), x, y };
  }, await themeColour(page, name));
}

/** Waits until the pixels of a colour pass `test`, and returns them. */
export function painted(page, name, test = ({ count }) => count > 0) {
  return until(`the map's ${name} pixels to pass ${test}`, async () => {
    const found = await pixels(page, name);
    return test(found) && found;
  });
}

export async function drop(page, name, content) {
  await page.locator('.map canvas').waitFor();
  const dataTransfer = await page.evaluateHandle(([fileName, base64]) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([Uint8Array.from(atob(base64), (c) => c.charCodeAt(0))], fileName));
    return transfer;
  }, [name, Buffer.from(content).toString('base64')]);
  await page.dispatchEvent('body', 'drop', { dataTransfer });
}
