// What is acknowledged is kept: through restarts, kills, torn lines and a full disk.
import assert from 'node:assert/strict';
import { appendFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { binary, pagescope, scratch } from '../support/command.mjs';
import { serve } from '../support/server.mjs';
import { until } from '../support/until.mjs';
import { assertRefused, lines, plain, start } from './client.mjs';

const DEFAULT = '/machines/default';
const storedPath = (dir) => join(dir, 'machines/default.ops');
const storedOps = (dir) => readFileSync(storedPath(dir), 'utf8').replace(/^#.*\n/, '');
const failToServe = (dir) => pagescope(['serve', '--port', '0', '--dir', dir]);

/** A folder whose default machine has one block, `a`. */
async function usedFolder() {
  const { dir, send, stop } = await start();
  await send(`${DEFAULT}/alloc`, { id: 'a', pages: 16 });
  await stop();
  return dir;
}

test('machines come back as they were, and deleted ones do not', async (t) => {
  const first = await start();
  const kept = await first.create({ allocator: 'np2', name: 'two\nlines, é' });
  await first.send(`${kept}/ops`, 'page.alloc a pages=3\npage.free b\nzs.alloc z size=99');
  await first.post(`${kept}/free`, { id: 'b' });
  await first.request('DELETE', await first.create());
  const state = async ({ read, ids }) => [await ids(), { ...(await read(kept)), revision: 0 }, await read(`${kept}/map`)];
  const before = await state(first);
  await first.stop('SIGKILL');
  assert.deepEqual(await state(await start(t, [], { dir: first.dir })), before);
  assert.equal(pagescope(['run', join(first.dir, `${kept}.ops`), '--check']).status, 0);
});

test('a FILE goes on where it was, and another FILE displaces it without loss', async () => {
  const dir = scratch();
  for (const size of ['1M', '2M']) writeFileSync(join(dir, size), `machine memory=${size}\n`);
  await (await start(null, [], { dir })).stop();
  for (const [files, expected] of [
    [['1M'], ['1M at 0']],
    [['1M'], ['1M at 1']],
    [[], ['1M at 2']],
    [['2M'], ['2M at 0', '1M at 3']],
    [['1M', '2M'], ['1M at 3', '2M at 1']],
  ]) {
    const { read, send, stop } = await start(null, files.map((name) => join(dir, name)), { dir });
    const { machines } = await read('/machines');
    assert.deepEqual(machines.map(({ name, step }) => `${name} at ${step}`), expected);
    assert.equal(machines[0].id, 'default');
    await send(`${DEFAULT}/merge`);
    await stop();
  }
});

test('a torn last line is dropped, even one that would parse', async (t) => {
  const dir = await usedFolder();
  appendFileSync(storedPath(dir), 'page.alloc torn pages=1');
  const { send, read, output } = await start(t, [], { dir });
  assert.equal((await send(`${DEFAULT}/merge`)).step, 2);
  assert.equal(storedOps(dir), await read(`${DEFAULT}/script`));
  assert.match(output.stderr, /cut short/);
});

test('a damaged file, or one from a newer release, is named and left alone', async () => {
  const dir = await usedFolder();
  const good = readFileSync(storedPath(dir), 'utf8');
  for (const [content, cause] of [
    [good.replace('format=1', 'format=2'), /default\.ops:1: a newer Pagescope/],
    [`${good}page.al\nmerge\n`, /default\.ops:4: unknown op/],
    ['merge\n', /default\.ops:1: .*header/],
  ]) {
    writeFileSync(storedPath(dir), content);
    const { status, stderr } = failToServe(dir);
    assert.equal(status, 2);
    assert.match(stderr, cause);
    assert.equal(readFileSync(storedPath(dir), 'utf8'), content);
  }
});

test('two servers cannot share a folder', async (t) => {
  const { status, stderr } = failToServe((await start(t)).dir);
  assert.equal(status, 2);
  assert.match(stderr, /another server is using/);
});

test('when the disk is full, memory and disk still agree', async (t) => {
  // A limit on the size of files fails a write halfway, as a full disk does, and needs no root.
  const { dir, post, read } = await start(t, [], { command: ['prlimit', '--fsize=1000', binary] });
  const tooLong = lines(200, (i) => `page.alloc b${i} pages=1`);
  assertRefused(await post(`${DEFAULT}/ops`, tooLong), 507, 'storage');
  assertRefused(await post('/machines', tooLong), 507, 'storage');
  assert.deepEqual(readdirSync(join(dir, 'machines')).sort(), ['.lock', 'default.ops']);

  let reply, acknowledged = 0;
  while ((reply = await post(`${DEFAULT}/alloc`, { pages: 1 })).status === 200) acknowledged++;
  assertRefused(reply, 507, 'storage');
  assert.ok(acknowledged > 10);
  assert.equal((await read(DEFAULT)).used_pages, acknowledged);
  assert.equal(storedOps(dir), await read(`${DEFAULT}/script`));
});

test('50 kills under load lose no acknowledged op', async () => {
  const dir = scratch();
  const acknowledged = [];
  let made = 0;
  async function client({ post }, batch) {
    for (;;) {
      const ops = Array.from({ length: batch || 1 }, () => ({ op: 'page.alloc', id: `b${made++}`, pages: 1 }));
      const reply = await post(`${DEFAULT}/ops`, batch ? ops : ops[0]).catch(() => null);
      if (!reply) return;
      if (reply.status === 200) acknowledged.push(...[reply.body].flat());
    }
  }
  for (let kills = 0; ; kills++) {
    const server = await serve([], { dir, command: plain });
    const script = (await server.get(`${DEFAULT}/script`)).body.split('\n');
    for (const { step, id } of acknowledged) assert.equal(script[step], `page.alloc ${id} pages=1`);
    if (kills === 50) return server.stop();

    const before = acknowledged.length;
    const clients = [0, 0, 0, 10].map((batch) => client(server, batch));
    await until('an acknowledged op', () => acknowledged.length > before);
    await sleep(Math.random() * 20);
    await server.stop('SIGKILL');
    await Promise.all(clients);
  }
});
