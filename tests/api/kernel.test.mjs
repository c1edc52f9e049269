// Kernel files as arguments and as bodies, and the running kernel.
import assert from 'node:assert/strict';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pagescope, scratch } from '../support/command.mjs';
import { sample, samplePath } from '../support/samples.mjs';
import { assertRefused, listen, start } from './client.mjs';

test('files on the command line are machines, and the first is the default', async (t) => {
  const { read } = await start(t, ['dmesg.txt', 'kpageflags.bin.gz'].map(samplePath));
  const { machines } = await read('/machines');
  assert.deepEqual(machines.map(({ name, kind }) => `${name} ${kind}`), ['dmesg.txt machine', 'kpageflags.bin.gz snapshot']);
  assert.equal((await read('/machines/default')).total_pages, 130937);
  assert.ok((await read('/machines/default/map')).runs.some(({ state }) => state === 'absent'));
});

test('a memory map and a trace are bodies', async (t) => {
  const { send, post } = await start(t);
  assert.equal((await send('/machines', sample('e820.txt'))).total_pages, 130937);
  const { used_pages, source } = await send('/machines', readFileSync(samplePath('trace.txt.gz')));
  assert.deepEqual([used_pages, source.format, source.failed_allocs], [984, 'kmem', 6]);
  assertRefused(await post('/machines', '%PDF-1.4\n\x01\x02'), 400, 'bad_request', /e820.*kpageflags/s);
});

test('a snapshot is a read-only machine, which outlives the server', async (t) => {
  const first = await start();
  const machine = await first.create(sample('kpageflags.bin.gz'));
  await first.stop('SIGKILL');

  const { read, get, post } = await start(t, [], { dir: first.dir });
  const { snapshot, read_only, free_pages } = await read(machine);
  assert.deepEqual([read_only, free_pages, snapshot.pages.slab], [true, 35354, 8118]);
  const words = (text) => String(text).trim().split(/\s+/);
  assert.deepEqual(words(await read(`${machine}/proc/buddyinfo`)), words(sample('buddyinfo.txt')));
  assert.equal((await read(`${machine}/map?buckets=1`)).buckets[0].types.anon, 18295);
  const { pfn } = (await read(`${machine}/map`)).runs.find(({ type }) => type === 'slab');
  assert.equal((await read(`${machine}/pages/${pfn}`)).inspect.type, 'slab');
  assert.deepEqual((await read(`${machine}/steps`)).steps, []);
  assertRefused(await post(`${machine}/alloc`, { pages: 1 }), 409, 'read_only');
  assertRefused(await get(`${machine}/structure`), 409, 'unsupported');
});

test('the running kernel is read anew while it is watched', async (t) => {
  const path = join(scratch(), 'kpageflags');
  const [BUDDY, SLAB] = [1n << 10n, 1n << 7n];
  function setFreePages(count) {
    writeFileSync(`${path}.new`, BigUint64Array.from({ length: 1024 }, (_, pfn) => (pfn < count ? BUDDY : SLAB)));
    renameSync(`${path}.new`, path);
  }
  setFreePages(100);
  const { api, read } = await start(t, ['--live-kernel', '--kpageflags', path]);
  assert.equal((await read('/machines/live')).free_pages, 100);

  const all = await listen(`${api}/events`);
  setFreePages(200);
  await all.seen(({ data }) => data.machines.some(({ free_pages }) => free_pages === 200));
  const own = await listen(`${api}/machines/live/events`);
  setFreePages(300);
  await own.seen(({ data }) => data.free_pages === 300);
});

test('a file that cannot be read stops the start, with its cause', () => {
  const dir = scratch();
  writeFileSync(join(dir, 'bad.ops'), 'stats\npage.aloc\n');
  for (const [args, cause] of [
    [['bad.ops'], /^bad\.ops:2: unknown op/],
    [['--live-kernel', '--kpageflags', 'missing'], /missing/],
    [['--plugin', 'missing.c'], /missing\.c/],
  ]) {
    const { status, stdout, stderr } = pagescope(['serve', '--port', '0', ...args], { cwd: dir });
    assert.deepEqual([status, stdout], [2, '']);
    assert.match(stderr, cause);
  }
});
