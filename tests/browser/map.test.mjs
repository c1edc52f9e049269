// The map itself: its scale, its gestures and its colours.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { root } from '../support/command.mjs';
import { figure, machine, painted, press, shows, themeColour, urlHas, viewerTests } from './viewer.mjs';

/** Linear RGB as seen with no deficiency and with each dichromacy (Machado and others, 2009). */
const VISIONS = {
  typical: [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
  protan: [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
  deutan: [[0.367, 0.861, -0.228], [0.28, 0.673, 0.047], [-0.012, 0.043, 0.969]],
  tritan: [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
};
const TO_CONES = [[0.412, 0.536, 0.051], [0.212, 0.681, 0.107], [0.088, 0.282, 0.63]];
const TO_OKLAB = [[0.21, 0.794, -0.004], [1.978, -2.429, 0.451], [0.026, 0.783, -0.809]];
const PLAINLY_DIFFERENT = 0.1; // in Oklab, where 0.02 is just noticeable

function oklab(rgb, vision) {
  const times = (matrix, vector) => matrix.map((row) => row.reduce((sum, x, i) => sum + x * vector[i], 0));
  const linear = rgb.map((value) => ((value / 255 + 0.055) / 1.055) ** 2.4);
  const seen = times(vision, linear).map((value) => Math.min(1, Math.max(0, value)));
  return times(TO_OKLAB, times(TO_CONES, seen).map(Math.cbrt));
}

viewerTests('the map', {
  async 'one page of 64 GiB, a terabyte apart, is seen, clicked and zoomed to'({ start, open }) {
    const server = await start();
    const page = await open(server, await machine(server, 'large', [
      'machine', 'region start=0 size=32G', 'region start=1T size=32G node=1', 'page.alloc needle node=1', 'stats',
    ]));
    await painted(page, 'free', ({ share }) => share > 0.4);
    const { x, y } = await painted(page, 'misc', ({ count }) => count >= 12);
    await page.mouse.move(x, y);
    await shows(page, '.tooltip', /needle.*1 page.*memdesc0x[0-9a-f]+typemisc/);
    await page.mouse.click(x, y);
    await shows(page, '.panel', /needle.*step 1page.alloc needle/);
    assert.equal(await page.getByLabel('ID', { exact: true }).inputValue(), 'needle');

    for (let turn = 0; turn < 20; turn++) await page.mouse.wheel(0, -100);
    await shows(page, '.scale', '16 KiB a row');
    await painted(page, 'misc', ({ count }) => count > 5000);
    await urlHas(page, /row=4&at=\d+/);
    await page.reload();
    const before = await painted(page, 'misc', ({ count }) => count > 5000);

    await page.mouse.move(before.x, before.y);
    await page.mouse.down();
    await page.mouse.move(before.x, before.y - 60, { steps: 3 });
    await page.mouse.up();
    await page.mouse.move(0, 0);
    await press(page, 'Show all memory');
    await painted(page, 'misc', ({ count }) => count < 100);
  },

  async 'many tiny blocks do not make memory look fuller than it is'({ start, open }) {
    const server = await start();
    const ids = Array.from({ length: 4096 }, (_, id) => id);
    const lines = [...ids.map((id) => `page.alloc ${id}`), ...ids.filter((id) => id % 4).map((id) => `page.free ${id}`)];
    const page = await open(server, await machine(server, 'm', ['machine memory=128M', ...lines]));
    const used = await painted(page, 'misc');
    const free = await painted(page, 'free');
    const share = used.count / (used.count + free.count);
    assert.ok(share > 1 / 64 && share < 1 / 16, `1/32 is in use, and ${share} is painted so`);
  },

  async 'it pans, and goes to an address'({ start, open }) {
    const server = await start();
    const fragment = await machine(server, 'm', ['machine allocator=np2', 'page.alloc a pages=2 zone=dma', 'stats']);
    const page = await open(server, fragment);
    await page.getByPlaceholder('Go to pfn').fill('0xffe000');
    await page.keyboard.press('Enter');
    await shows(page, '.panel', 'Memdesc of pfn 4094');
    const { x, y } = await painted(page, 'misc', ({ count }) => count > 2000);
    await page.mouse.move(x, y);
    await page.mouse.down();
    await page.mouse.move(x, y - 70, { steps: 3 });
    await page.mouse.up();
    await painted(page, 'misc', (moved) => Math.abs(moved.y - (y - 70)) <= 2);
  },

  async 'the keyboard alone finds a block and frees it'({ start, open }) {
    const server = await start();
    const fragment = await machine(server, 'm', ['machine memory=1M allocator=np2', 'page.alloc a pages=6', 'page.alloc b pages=10']);
    const page = await open(server, fragment);
    await painted(page, 'misc');
    const tabTo = async (key, selector) => {
      while (!await page.locator(selector).evaluate((target) => target === document.activeElement)) {
        await page.keyboard.press(key);
      }
    };
    await tabTo('Tab', '.map canvas');
    for (const key of ['ArrowRight', 'ArrowRight', '+']) await page.keyboard.press(key);
    await shows(page, '.panel', /Miscb.*10 pages/);
    await urlHas(page, /row=/);
    await tabTo('Shift+Tab', 'button:text-is("Free")');
    await page.keyboard.press('Enter');
    await figure(page, 'Used', '6 pages');
    await page.keyboard.press(',');
    await figure(page, 'Used', '16 pages');
  },

  async 'nothing sticks out of a narrow window'({ start, open }) {
    const server = await start([join(root, 'corpus/demo.ops')]);
    const page = await open(server, '', { viewport: { width: 340, height: 700 } });
    for (const [view, ready] of [['Map', '.steps'], ['Compare', '.variant'], ['Campaigns', '.start']]) {
      await page.getByRole('link', { name: view }).click();
      await page.locator(ready).first().waitFor();
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 340, view);
    }
  },

  async 'its colours stay apart for colour-blind users, in light and dark'({ start, open }) {
    const page = await open(await start());
    const names = ['free', 'misc', 'file', 'anon', 'slab', 'movable', 'table'];
    const backgrounds = new Set();
    for (const theme of ['light', 'dark']) {
      await painted(page, 'free', ({ share }) => share > 0.4);
      const colours = await Promise.all(names.map((name) => themeColour(page, name)));
      backgrounds.add(String(colours[0]));
      for (const [vision, matrix] of Object.entries(VISIONS)) {
        const seen = colours.map((rgb) => oklab(rgb, matrix));
        seen.forEach((a, i) => seen.slice(0, i).forEach((b, j) => {
          const distance = Math.hypot(...a.map((value, axis) => value - b[axis]));
          assert.ok(distance > PLAINLY_DIFFERENT, `${names[i]} and ${names[j]}: ${theme}, ${vision}`);
        }));
      }
      await press(page, 'Switch between light and dark');
    }
    assert.equal(backgrounds.size, 2);
  },
});
