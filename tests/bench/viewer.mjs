// Measures how smooth the viewer stays on a fragmented 64 GiB machine with a million-op history.
import { launch } from '../browser/chromium.mjs';
import { serve } from '../support/server.mjs';
import { seeded } from '../support/workloads.mjs';
import { median } from './rows.mjs';

const STEPS = 1_000_000;
const FRAMES = 240;

/** Fills most of 64 GiB with blocks of 64 to 512 KiB, then frees and allocates them at random. */
function workload() {
  const random = seeded(1);
  const slots = 1 << 18;
  const lines = ['machine memory=64G'];
  const live = new Set();
  for (let step = 0; step < STEPS; step++) {
    const slot = step < slots ? step : random(slots);
    if (live.delete(slot)) lines.push(`page.free ${slot}`);
    else lines.push(live.add(slot) && `page.alloc ${slot} order=${4 + random(4)}`);
  }
  return lines.join('\n');
}

/** Runs in the page: makes one move in every frame, and gives the time that each frame took. */
async function frameTimes([gesture, frames]) {
  const canvas = document.querySelector('.map canvas');
  const slider = document.querySelector('input[type=range]');
  const key = (name) => canvas.dispatchEvent(new KeyboardEvent('keydown', { key: name }));
  const moves = {
    scrub(frame) {
      slider.value = slider.max * (1 - frame / frames);
      slider.dispatchEvent(new Event('input'));
    },
    pan: () => canvas.dispatchEvent(new WheelEvent('wheel', { deltaY: 12, shiftKey: true })),
    zoom: (frame) => frame % 6 || key(frame < frames / 2 ? '+' : '-'),
  };
  const times = [];
  for (let frame = 0, before = await new Promise(requestAnimationFrame); frame < frames; frame++) {
    moves[gesture](frame);
    const now = await new Promise(requestAnimationFrame);
    times.push(now - before);
    before = now;
  }
  return times;
}

/** Runs in the page: the time from asking for a step until its map is in. */
async function jumpTime(step) {
  const slider = document.querySelector('input[type=range]');
  const start = performance.now();
  await new Promise((resolve) => {
    new MutationObserver(resolve).observe(document.querySelector('.caption'), { childList: true });
    slider.value = step;
    slider.dispatchEvent(new Event('input'));
  });
  await new Promise(requestAnimationFrame);
  return performance.now() - start;
}

export async function viewer() {
  const server = await serve();
  const { id, free_blocks: freeBlocks } = (await server.post('/machines', workload())).body;
  const browser = await launch();
  async function open(view) {
    const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
    await page.goto(`${server.url}/#machine=${id}${view}`);
    await page.locator('.caption code').waitFor();
    return page;
  }

  const rows = [['64 GiB after a million ops', freeBlocks, 'free blocks']];
  for (const [gesture, view] of [['scrub', ''], ['pan', '&row=16384'], ['zoom', '']]) {
    const page = await open(view);
    const session = await page.context().newCDPSession(page);
    await session.send('Performance.enable', { timeDomain: 'threadTicks' });
    const times = await page.evaluate(frameTimes, [gesture, FRAMES]);
    const { metrics } = await session.send('Performance.getMetrics');
    const busySeconds = metrics.find(({ name }) => name === 'TaskDuration').value;
    rows.push([`frames during a ${gesture}`, (1000 * FRAMES) / times.reduce((a, b) => a + b), 'a second', { least: 30 }],
      ['  the longest', Math.max(...times), 'ms'],
      ["  the page's CPU time", (1000 * busySeconds) / FRAMES, 'ms a frame']);
    await page.close();
  }
  const page = await open('');
  const jumps = [];
  for (const tenths of [1, 9, 3, 7, 5, 2, 8]) {
    await page.waitForTimeout(500);
    jumps.push(await page.evaluate(jumpTime, (tenths * STEPS) / 10));
  }
  rows.push(['from choosing any step to its map', median(jumps), 'ms']);
  await browser.close();
  await server.stop();
  return rows;
}
