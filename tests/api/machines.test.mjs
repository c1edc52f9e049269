// Creating machines, and applying ops to them.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { jsonLines, pagescope } from '../support/command.mjs';
import { savedForms } from '../support/samples.mjs';
import { assertRefused, lines, start } from './client.mjs';

const server = await start();
const { get, post, read, send, create, request } = server;
after(() => server.stop());

const np2 = { memory: '1M', allocator: 'np2', np2_merge: 'manual' };

test('it prints its address alone, and has a default machine', async () => {
  assert.match(server.output.stdout, /^listening on http:\/\/127\.0\.0\.1:\d+\n$/);
  const { step, total_pages, free_pages, allocator } = await read('/machines/default');
  assert.deepEqual([step, total_pages, free_pages, allocator], [0, 16384, 16384, 'buddy']);
});

test('a machine is created, listed and deleted', async () => {
  const { status, headers, body } = await post('/machines', { ...np2, id: 'mine', name: '<a "b">' });
  assert.deepEqual([status, headers.get('location')], [201, '/api/v1/machines/mine']);
  assert.deepEqual([body.name, body.total_pages, body.np2_merge], ['<a "b">', 256, 'manual']);
  assert.deepEqual(await server.ids(), ['default', 'mine']);
  assertRefused(await post('/machines?id=mine'), 409, 'exists');
  assert.equal((await request('DELETE', '/machines/mine')).status, 204);
  assertRefused(await get('/machines/mine'), 404, 'not_found', /mine/);
});

test('a body is recognised by its content, however it was saved', async () => {
  const script = 'machine memory=2M\npage.alloc a pages=4\n';
  const ops = [{ op: 'machine', memory: '2M' }, { op: 'page.alloc', id: 'a', pages: 4 }];
  for (const form of ['gzip', 'CRLF', 'byte-order mark', 'UTF-16 from PowerShell', 'no final newline']) {
    const save = savedForms[form];
    for (const text of [script, `${JSON.stringify(ops).replaceAll(',', ',\n\t')}\n`]) {
      const machine = await create(save(text));
      await send(`${machine}/alloc`, save('{"size":"8kb"}\n'));
      assert.equal((await send(`${machine}/ops`, save('{"op":"stats"}\n'))).used_pages, 6, form);
      assert.equal((await read(machine)).total_pages, 512, form);
      await request('DELETE', machine);
    }
  }
  const regions = [{ start: 0, size: '1M' }, { start: '4G', size: '1M', node: 1 }];
  assert.deepEqual((await send('/machines', { regions })).spans.map(({ node }) => node), [0, 1]);
});

test('bad input names its cause and place, and creates nothing', async () => {
  const before = await server.ids();
  for (const [body, cause] of [
    [{ memroy: '1M' }, /memroy/],
    [{ page_size: 1000 }, /power of two/],
    ['{"memory":', /malformed JSON/],
    ['machine memory=1M\nstats\npage.aloc a\n', /^line 3: .*page\.alloc/],
    ['stats\nmachine memory=1M\n', /^line 2: /],
    ['# as curl -d joins itmachine memory=1M', /--data-binary/],
    [{ id: '../out' }, /bad machine ID/],
  ]) {
    assertRefused(await post('/machines', body), 400, 'bad_request', cause);
  }
  assert.deepEqual(await server.ids(), before);
});

test('freeing leaves fragments, and merge joins them', async () => {
  const machine = await create(np2);
  const a = await send(`${machine}/alloc`, { id: 'a', pages: 6 });
  assert.deepEqual(a, { ...a, step: 1, op: 'page.alloc', ok: true, id: 'a', pfn: 250, pages: 6 });
  const { id } = await send(`${machine}/alloc`, { pages: 2 });
  await send(`${machine}/free`, { id });
  await send(`${machine}/free`, { id: 'a' });
  assert.equal((await read(machine)).free_blocks, 3);
  assert.match(await read(`${machine}/proc/np2/space`), /248|0xf8/);

  const { groups_before, groups_after } = await send(`${machine}/merge`);
  assert.deepEqual([groups_before, groups_after], [3, 1]);
  assert.match(await send(`${machine}/proc/np2/merge`), /merge/);
  assert.equal((await read(machine)).step, 6);
});

test('a made-up ID is never one in use', async () => {
  const machine = await create();
  await send(`${machine}/alloc`, { id: 'b2', pages: 1 });
  assert.equal((await send(`${machine}/alloc`, { pages: 1 })).id, 'b2-1');
});

test('a single op that is refused explains itself, and takes no step', async () => {
  const machine = await create(np2);
  await send(`${machine}/alloc`, { id: 'a', pages: 200 });
  const script = await read(`${machine}/script`);
  const refused = await post(`${machine}/alloc`, { pages: 100 });
  assertRefused(refused, 409, 'no_memory');
  assert.deepEqual([refused.body.error.asked_pages, refused.body.error.free_pages], [100, 56]);
  assertRefused(await post(`${machine}/free`, { id: 'b' }), 409, 'unknown_id');
  assertRefused(await post(`${machine}/ops`, { op: 'page.get', id: 'a' }), 409, 'no_refcount');
  assertRefused(await post(`${machine}/alloc`, { op: 'merge' }), 400, 'bad_request');
  assertRefused(await post(`${machine}/alloc`, { pages: -1 }), 400, 'bad_request', /pages/);
  assert.equal(await read(`${machine}/script`), script);
});

test('a batch answers with every result, as `run` gives them', async () => {
  const machine = await create({ memory: '1M' });
  const script = lines(1500, (i) => (i % 3 ? `page.alloc b${i} pages=1` : `page.free b${i - 1}`));
  const results = await send(`${machine}/ops`, script);
  assert.ok(results.some(({ ok }) => !ok));
  const run = pagescope(['run', '-', '--json'], { input: await read(`${machine}/script`) });
  assert.deepEqual(results, jsonLines(run.stdout).filter(({ step }) => step > 0));

  assert.equal((await send(`${machine}/ops`, { op: 'stats' })).step, 1501);
  assert.equal((await send(`${machine}/ops`, [{ op: 'stats' }]))[0].step, 1502);
  assert.deepEqual(await send(`${machine}/ops`, []), []);
});

test('a batch with a bad op applies none', async () => {
  const machine = await create();
  const good = { op: 'page.alloc', pages: 1 };
  assertRefused(await post(`${machine}/ops`, [good, { op: 'nothing' }]), 400, 'bad_request', /nothing/);
  assertRefused(await post(`${machine}/ops`, 'stats\nmerge x=1'), 400, 'bad_request', /^line 2/);
  assertRefused(await post(`${machine}/ops`, 'machine\nstats'), 409, 'wrong_phase', /^line 1/);
  assert.equal((await read(machine)).step, 0);
});

test('unknown routes and methods are told apart', async () => {
  assertRefused(await get('/nothing'), 404, 'not_found');
  assertRefused(await get(`/machines/${'x'.repeat(500)}`), 404, 'not_found');
  assertRefused(await get('/machines/default/proc/np2/merge'), 405, 'method_not_allowed');
  const reply = await request('PUT', '/machines');
  assertRefused(reply, 405, 'method_not_allowed');
  assert.equal(reply.headers.get('allow'), 'GET, POST');
});
