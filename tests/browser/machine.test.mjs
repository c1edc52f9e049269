// Driving a machine: the controls, the console, the timeline, and a connection that breaks.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { jsonLines, pagescope, root } from '../support/command.mjs';
import { figure, machine, painted, press, shows, urlHas, viewerTests } from './viewer.mjs';

const NP2 = 'machine memory=1M allocator=np2 np2_merge=manual';
const DEMO = join(root, 'corpus/demo.ops');

viewerTests('a machine', {
  async 'a newcomer allocates and frees each kind of memory'({ start, open }) {
    const page = await open(await start());
    await figure(page, 'Free', '16,384 pages');
    await press(page, 'Allocate');
    await figure(page, 'Used', '8 pages');
    await painted(page, 'misc');

    for (const [kind, colour] of [['folio', 'anon'], ['slab object', 'slab'], ['zs object', 'movable']]) {
      await page.getByLabel('Kind').selectOption(kind);
      await press(page, 'Allocate');
      await painted(page, colour);
    }
    await shows(page, '.outcome', 'Allocated ui4');
    for (const id of ['ui4', 'ui3', 'ui2', 'ui1']) {
      await press(page, 'Free');
      await shows(page, '.outcome', `Freed ${id}`);
    }
    await figure(page, 'Used', '0 pages');
    await painted(page, 'misc', ({ count }) => count === 0);
  },

  async 'fragments made over HTTP show without a reload, explain a refusal, and merge'({ start, open }) {
    const server = await start();
    const page = await open(server, await machine(server, 'np2', [NP2]));
    await figure(page, 'Fragmentation', '1 free block');
    for (const id of 'abcd') await server.post('/machines/np2/alloc', { id, pages: 64 });
    await painted(page, 'misc', ({ share }) => share > 0.5);
    for (const id of 'abc') await server.post('/machines/np2/free', { id });
    await figure(page, 'Fragmentation', '3 free blocks');
    await painted(page, 'misc', ({ share }) => share < 0.3);

    await page.getByLabel('Pages').fill('100');
    await press(page, 'Allocate');
    await shows(page, '.outcome', /100 pages asked, 192 free.*a merge would help/);
    await press(page, 'Merge');
    await shows(page, '.outcome', 'Merged 3 free groups into 1');
    await figure(page, 'Largest free block', '192 pages');
  },

  async 'a machine is made in the dialog, and deleted'({ start, open }) {
    const server = await start();
    const page = await open(server);
    await press(page, 'New machine');
    const dialog = page.getByRole('dialog');
    await dialog.getByLabel(/^memory/).fill('lots');
    await press(page, 'Create');
    await shows(page, 'dialog [role=alert]', 'lots');
    await dialog.getByLabel(/^memory/).fill('2 MiB');
    await dialog.getByLabel('allocator', { exact: true }).selectOption('np2');
    await press(page, 'Create');
    await figure(page, 'Total', '512 pages');
    assert.equal((await server.get('/machines')).body.machines.at(-1).allocator, 'np2');

    await press(page, 'Delete this machine');
    await press(page, 'Delete');
    await figure(page, 'Total', '16,384 pages');
    assert.equal((await server.get('/machines')).body.machines.length, 1);
  },

  async 'the console explains ops, runs them, and keeps what it cannot run'({ start, open }) {
    const page = await open(await start());
    await figure(page, 'Used', '0 pages');
    await page.keyboard.press('/');
    await page.keyboard.type('zs.');
    await shows(page, '.op-help', 'zs.compact');
    await page.keyboard.type('alloc ');
    await shows(page, '.op-help', /size=.*Required/);
    await page.keyboard.type('z sise=100\n');
    await shows(page, 'output', /sise.*size/);
    assert.equal(await page.getByLabel('Console').inputValue(), 'zs.alloc z sise=100');

    const script = [0, 1, 2, 3, 4, 5].map((i) => `zs.alloc z${i} size=2040`);
    await page.getByLabel('Console').fill([...script, 'zs.free z0', 'zs.free z2', 'zs.free z0'].join('\n'));
    await page.keyboard.press('Enter');
    await shows(page, 'output', /zs.free: .*already freed/);
    await press(page, 'Compact');
    await shows(page, '.outcome', 'Compaction gave back 1 page.');
  },

  async 'the history is scrubbed, stepped, played, linked to and downloaded'({ start, open }) {
    const server = await start();
    const ops = [1, 2, 3, 4, 5, 6].map((i) => `page.alloc b${i} pages=${10 * i}`);
    const page = await open(server, await machine(server, 'np2', [NP2, ...ops]));
    await figure(page, 'Used', '210 pages');

    const track = await page.getByLabel('Timeline').boundingBox();
    await page.mouse.click(track.x + track.width / 2, track.y + track.height / 2);
    await figure(page, 'Used', '60 pages');
    await shows(page, '.caption', 'page.alloc b3 pages=30');
    await page.keyboard.press('ArrowLeft');
    await figure(page, 'Used', '30 pages');
    await urlHas(page, /step=2/);

    await server.post('/machines/np2/free', { id: 'b6' });
    await shows(page, '.transport', 'of 7');
    await page.reload();
    await figure(page, 'Used', '30 pages');
    await press(page, 'First step');
    await shows(page, '.caption', 'Before the first op');
    const plain = await painted(page, 'ink');
    await press(page, 'Next step');
    await painted(page, 'ink', ({ count }) => count > plain.count + 200); // the ring around the change

    await page.getByLabel('Speed of play').selectOption('50');
    await press(page, 'Play');
    await shows(page, '.caption', 'page.free b6');
    await page.getByRole('button', { name: 'Play' }).waitFor();

    const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Download script').click()]);
    const input = `${readFileSync(await download.path(), 'utf8')}stats\n`;
    assert.equal(jsonLines(pagescope(['run', '-', '--json'], { input }).stdout).at(-1).used_pages, 150);
  },

  async 'the demo has every layer, and each shows its structure'({ start, open }) {
    const server = await start([DEMO]);
    const page = await open(server, 'tab=structure');
    await shows(page, 'details', /np2 list.*Start page \d+/);
    await shows(page, 'details', /Slab caches.*folio/);
    assert.ok(await page.locator('.bitmap i[style]').count() > 0);
    await page.locator('details', { hasText: 'zsmalloc classes' }).getByRole('button').first().click();
    await shows(page, '.panel', /Movable.*Its zspage.*Memdesc of pfn/);
    assert.ok(await page.locator('.zspage .goes-on').count() > 0, 'a slot spans two pages');

    await page.goto(`${server.url}/#${await machine(server, 'buddy', ['machine memory=1M', 'page.alloc a'])}&tab=structure`);
    await shows(page, 'details', /Buddy bins.*255 pages free/);
    assert.equal(await page.locator('details tbody tr').count(), 8);
  },

  async 'a lost connection is shown, and recovers'({ start, open }) {
    const server = await start();
    const page = await open(server);
    await press(page, 'Allocate');
    await figure(page, 'Used', '8 pages');
    server.stopped = true;
    await server.stop('SIGKILL');
    await page.getByText('Connection lost').waitFor();

    const again = await start(['--port', new URL(server.url).port], { dir: server.dir });
    await again.post('/machines/default/alloc', { pages: 2 });
    await figure(page, 'Used', '10 pages');
    assert.equal(await page.getByText('Connection lost').count(), 0);

    await page.context().setOffline(true);
    await page.getByText('Connection lost').waitFor();
    await page.context().setOffline(false);
    await page.getByText('Connection lost').waitFor({ state: 'detached' });
  },

  async 'a server with a token asks for it'({ start, open }) {
    const token = 'a-token-for-this-test-only';
    const page = await open(await start(['--token', token]));
    await page.getByLabel('Token').fill(token);
    await press(page, 'Sign in');
    await press(page, 'Allocate');
    await figure(page, 'Used', '8 pages');
    assert.ok(!page.url().includes(token));
  },
});
