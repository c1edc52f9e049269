// Each limit refuses clearly, and no client holds up another.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { until } from '../support/until.mjs';
import { assertRefused, lines, listen, plain, rawRequest, start } from './client.mjs';

const assertPast = (reply, option) => assertRefused(reply, 413, 'limit', new RegExp(`--max-${option}`));

/** A connection that sends `text`, and reads nothing. */
async function stall(t, url, text) {
  const socket = connect(new URL(url).port, '127.0.0.1').on('error', () => {});
  t.after(() => socket.destroy());
  await once(socket, 'connect');
  socket.write(text);
  return socket;
}

test('a body is refused by its stated length, its real length or its inflated length', async (t) => {
  const { api, post, create } = await start(t, ['--max-body', '64K']);
  const send = (headers, body) => rawRequest(`${api}/machines`, { method: 'POST', headers }, body);
  assertPast(await send({ 'content-length': 1e12 }), 'body');
  assertPast(await post('/machines', Buffer.alloc(8 << 20, '\n')), 'body');
  assertPast(await send({ 'transfer-encoding': 'chunked' }, Buffer.alloc(1 << 20, '\n')), 'body');
  assertRefused(await post('/machines', gzipSync(Buffer.alloc(32 << 20, '\n'))), 413, 'limit');
  await create(Buffer.alloc(64 << 10, '\n'));
});

test('machines are limited in number, memory and steps', async (t) => {
  const { post, send, create, request, ids } = await start(t, ['--max-machines', '2', '--max-memory', '64M', '--max-steps', '3']);
  for (const body of [{ memory: '65M' }, { memory: '4T' }, { memory: '9M', page_size: 512 }, { memory: '2M', max_order: 0 }, 'region start=0 size=1G\nstats']) {
    assertPast(await post('/machines', body), 'memory');
  }
  assertPast(await post('/machines', lines(4, () => 'stats')), 'steps');
  const machine = await create('stats');
  assertPast(await post('/machines'), 'machines');
  assertPast(await post(`${machine}/compare`), 'machines');
  assert.equal((await ids()).length, 2);

  assertPast(await post(`${machine}/ops`, lines(3, () => 'stats')), 'steps');
  assert.equal((await send(`${machine}/ops`, lines(2, () => 'stats')))[1].step, 3);
  assertPast(await post(`${machine}/merge`), 'steps');
  await request('DELETE', machine);
  await create();
});

test('a stream that is closed makes room for another', async (t) => {
  const { api, get } = await start(t, ['--max-streams', '1']);
  const stream = await listen(`${api}/events`);
  assertPast(await get('/machines/default/events'), 'streams');
  stream.close();
  await until('room for a stream', async () => (await rawRequest(`${api}/events`, { method: 'HEAD' })).status === 200);
});

test('a connection too many is told so', async (t) => {
  const { url } = await start(t, ['--max-connections', '4']);
  const idle = await Promise.all([1, 2, 3, 4].map(() => stall(t, url, '')));
  assertPast(await rawRequest(`${url}/healthz`), 'connections');
  idle.forEach((socket) => socket.destroy());
  await until('room for a connection', async () => (await rawRequest(`${url}/healthz`)).status === 200);
});

test('clients that stop sending or reading hold up nobody, not even the end', async (t) => {
  const { url, create, send, stop } = await start(null, [], { command: plain });
  const machine = await create(lines(200_000, (i) => `page.free ${'x'.repeat(50)}${i}`));
  const head = (method, path) => `${method} /api/v1${machine}${path} HTTP/1.1\r\nHost: localhost\r\n`;
  for (const text of [
    head('GET', ''),
    `${head('POST', '/ops')}Content-Length: 99\r\n\r\nstats`,
    `${head('GET', '/script')}\r\n`,
    `${head('GET', '/events')}Last-Event-ID: 0\r\n\r\n`,
  ]) {
    await stall(t, url, text);
  }
  assert.equal((await send(`${machine}/alloc`, { pages: 1 })).step, 200_001);
  await stop();
});

test('a long batch can be watched, is cut off in time, and is saved as far as it got', async (t) => {
  const first = await start(null, ['--max-seconds', '1'], { command: plain });
  const machine = await first.create({ memory: '8G', allocator: 'np2' });
  const batch = first.post(`${machine}/ops`, lines(200_000, (i) => (i % 2 ? 'page.free a' : 'page.alloc a size=4G')));
  const midway = await until('the batch to begin', async () => (await first.read(machine)).step);
  const reply = await batch;
  assertPast(reply, 'seconds');
  const applied = Number(/first (\d+) ops/.exec(reply.body.error.message)[1]);
  assert.ok(midway < applied);
  await first.stop('SIGKILL');
  assert.equal((await (await start(t, [], { dir: first.dir, command: plain })).read(machine)).step, applied);
});

test("work stops short of the host's memory, and deleting a machine lets it go on", async (t) => {
  const { post, create, request } = await start(t, ['--max-resident', '128M'], { command: plain });
  const machine = await create({ memory: '4G' });
  const fill = lines(100_000, (i) => `zs.alloc z${i} size=4000\nzs.write z${i} seed=1`);
  assertPast(await post(`${machine}/ops`, fill), 'resident');
  await request('DELETE', machine);
  await until('room for a machine', async () => (await post('/machines')).status === 201);

  const [BUDDY, SLAB] = [1n << 10n, 1n << 7n];
  const striped = gzipSync(BigUint64Array.from({ length: 1 << 16 }, (_, pfn) => (pfn % 2 ? BUDDY : SLAB)));
  assertPast(await post('/machines', Buffer.concat(Array(400).fill(striped))), 'resident');
});

test('the defaults hold a 64 GiB machine with a million ops', async (t) => {
  const { create, read } = await start(t, [], { command: plain });
  const machine = await create(`machine memory=64G\n${lines(1e6, (i) => `page.alloc b${i} pages=1`)}`);
  assert.equal((await read(`${machine}/map?buckets=1&step=999999`)).buckets[0].used, 999_999);
});
