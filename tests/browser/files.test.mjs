// Files dropped on the page, kernel snapshots, and comparisons.
import assert from 'node:assert/strict';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from '../support/command.mjs';
import { sample, samplePath } from '../support/samples.mjs';
import { drop, figure, machine, painted, press, shows, viewerTests } from './viewer.mjs';

viewerTests('files', {
  async 'a bad file gets its cause on the page, as text, and changes nothing'({ start, open }) {
    const server = await start(['--max-body', '1K']);
    const page = await open(server);
    const cases = [
      ['typo.ops', 'page.alloc a\npage.aloc b\n', /typo.ops.*line 2.*page\.aloc/],
      ['<img src=x>.txt', '<b>Dear</b> diary\n', /<img src=x>\.txt.*kpageflags/s],
      ['empty.ops', '', /empty.ops.*is empty/],
      ['large.ops', 'stats\n'.repeat(400), /large.ops.*1 KiB at most/],
    ];
    for (const [name, content, message] of cases) {
      await drop(page, name, content);
      await shows(page, '[role=alert]', message);
      assert.equal(await page.locator('[role=alert] :is(img, b)').count(), 0);
    }
    assert.equal((await server.get('/machines')).body.machines.length, 1);

    await drop(page, '<i>good.ops', 'page.alloc a order=4\n');
    await figure(page, 'Used', '16 pages');
    await shows(page, 'header select', '<i>good.ops');
    assert.equal(await page.locator('.notice').count(), 0);
  },

  async 'a dmesg, a trace and a snapshot open as they are'({ start, open }) {
    const page = await open(await start());
    await drop(page, 'dmesg', sample('dmesg.txt'));
    await figure(page, 'Total', '130,937 pages');
    await page.locator('input[type=file]').setInputFiles(samplePath('trace.txt.gz'));
    await figure(page, 'Used', '984 pages');

    await drop(page, 'flags', readFileSync(samplePath('kpageflags.bin.gz')));
    await figure(page, 'Free', '35,354 pages');
    await shows(page, '.panel', /slab.*8,118.*Free blocks by order.*1,372/);
    for (const colour of ['file', 'anon', 'slab']) await painted(page, colour, ({ share }) => share > 0.02);
    assert.equal(await page.getByRole('button', { name: 'Allocate' }).count(), 0);
  },

  async 'the running kernel is what opens first, and it keeps up'({ start, open }) {
    const path = join(scratch(), 'kpageflags');
    const writeFlags = (freePages) => {
      const [buddy, slab] = [1n << 10n, 1n << 7n];
      writeFileSync(`${path}.new`, BigUint64Array.from({ length: 1024 }, (_, pfn) => (pfn < freePages ? buddy : slab)));
      renameSync(`${path}.new`, path);
    };
    writeFlags(100);
    const page = await open(await start(['--live-kernel', '--kpageflags', path]));
    await figure(page, 'Free', '100 pages');
    writeFlags(900);
    await figure(page, 'Free', '900 pages');
    await painted(page, 'slab', ({ share }) => share > 0 && share < 0.2);
  },

  async 'a comparison puts every allocator on one timeline'({ start, open }) {
    const server = await start();
    const ops = ['a', 'b', 'c'].map((id) => `page.alloc ${id} pages=66`);
    const page = await open(server, await machine(server, 'odd', ['machine memory=1M', ...ops]));
    await page.getByRole('link', { name: 'Compare' }).click();
    await shows(page, 'tr', /^buddy\/stack1256/);
    await shows(page, 'tr', /^np2\/auto0198/);
    await shows(page, '[aria-label="buddy/splay"]', /pages asked.*Used1 MiB/);
    assert.equal(await page.locator('.variant .map').count(), 5);

    await page.getByLabel('Timeline').last().fill('1');
    await shows(page, '[aria-label="buddy/stack"]', 'Used512 KiB');
    await shows(page, '[aria-label="np2/manual"]', 'Used264 KiB');
    await painted(page, 'misc', ({ share }) => share > 0.2 && share < 0.5);

    await server.post('/machines/odd/free', { id: 'a' });
    await press(page, 'Compare again');
    await shows(page, 'h2', '4 ops of odd');
  },
});
