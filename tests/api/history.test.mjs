// Reading a machine at any step: the map, the series, the ops, and what lies inside.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { assertRefused, lines, start } from './client.mjs';

const server = await start();
const { get, read, send, create } = server;
after(() => server.stop());

const machine = await create(`machine memory=1M allocator=np2 np2_merge=manual
page.alloc a pages=6
page.alloc b pages=100
page.alloc c pages=200
page.free b
merge`);

const brief = (runs) => runs.map(({ pfn, pages, state, id }) => `${pfn}+${pages} ${id ?? state}`);

test('the map shows any step and range', async () => {
  const runs = async (query) => brief((await read(`${machine}/map?${query}`)).runs);
  assert.deepEqual(await runs('step=0'), ['0+256 free']);
  assert.deepEqual(await runs('step=2'), ['0+150 free', '150+100 b', '250+6 a']);
  assert.deepEqual(await runs('step=4'), ['0+150 free', '150+100 free', '250+6 a']);
  assert.deepEqual(await runs(''), ['0+250 free', '250+6 a']);
  assert.deepEqual(await runs('step=2&from=0xa0&to=250'), ['150+100 b']);
  assert.deepEqual(await runs('from=9999'), []);
  for (const query of ['step=6', 'from=5&to=4', 'limit=0', 'buckets=0', 'buckets=99999', 'from=x']) {
    assertRefused(await get(`${machine}/map?${query}`), 400, 'bad_request', /must be a number from/);
  }
});

test('pages of the map add up to the whole', async () => {
  const many = await create(lines(100, (i) => `page.alloc b${i} pages=${1 + (i % 7)}`));
  for (const key of ['from', 'next']) {
    const gathered = [];
    for (let next = 0; next !== null; ) {
      const page = await read(`${many}/map?limit=17&${key}=${next}`);
      assert.ok(page.runs.length <= 17);
      gathered.push(...page.runs);
      next = page.next;
    }
    assert.deepEqual(gathered, (await read(`${many}/map`)).runs);
  }
});

test('buckets count the pages of each state and type', async () => {
  const { buckets, sample } = await read(`${machine}/map?buckets=2&step=2`);
  assert.deepEqual(buckets, [
    { pfn: 0, pages: 128, free: 128, used: 0, reserved: 0, absent: 0, types: {} },
    { pfn: 128, pages: 128, free: 22, used: 106, reserved: 0, absent: 0, types: { misc: 106 } },
  ]);
  assert.equal(sample.used_pages, 106);
});

test('a thinned series keeps the worst of each slice', async () => {
  assert.deepEqual((await read(`${machine}/series`)).used_pages, [0, 6, 106, 106, 6, 6]);
  const { steps, used_pages, largest_free, refused } = await read(`${machine}/series?points=2`);
  assert.deepEqual([steps, used_pages, largest_free, refused], [[2, 5], [106, 106], [150, 150], [0, 1]]);
  assert.deepEqual((await read(`${machine}/series?from=4&to=99`)).steps, [4, 5]);
});

test('steps give each op, its result and the runs that it made', async () => {
  const { steps: [made, refused], next } = await read(`${machine}/steps?from=2&limit=2`);
  assert.deepEqual([made.line, made.result.pfn, next], ['page.alloc b pages=100', 150, 4]);
  assert.ok(brief(made.changed).includes('150+100 b'));
  assert.deepEqual([refused.result.error.code, refused.changed], ['no_memory', []]);
  assert.equal((await read(`${machine}/steps?from=5`)).next, null);
});

test('the script up to a step makes a machine with the map of that step', async () => {
  const copy = await create(await read(`${machine}/script?step=4`));
  assert.deepEqual(await read(`${copy}/map`), await read(`${machine}/map?step=4`));
});

test('a page is decoded as it was, whichever way the steps are visited', async () => {
  for (const [step, type] of [[2, 'misc'], [4, 'buddy'], [3, 'misc'], [1, 'buddy'], [5, 'buddy']]) {
    const { inspect, addr } = await read(`${machine}/pages/160?step=${step}`);
    assert.deepEqual([inspect.type, addr], [type, '0xa0000']);
  }
  assert.equal((await read(machine)).step, 5);
  assertRefused(await get(`${machine}/pages/256`), 404, 'not_found');
});

test('each allocator shows its structure', async () => {
  assert.equal((await read(`${machine}/structure?step=4`)).zones[0].groups, 2);
  const layered = await create('folio.alloc f order=1 type=anon\nzs.alloc z size=2794');
  const { zones, caches, pools } = await read(`${layered}/structure`);
  assert.ok(zones[0].bins.length && caches.length);
  const [{ pfn }] = pools[0].classes[0].list;
  assert.deepEqual((await read(`${layered}/zspages/${pfn}`)).objects.map(({ id }) => id), ['z']);
  assertRefused(await get(`${layered}/zspages/${pfn}?step=1`), 404, 'not_found');
  assert.match(await read(`${layered}/proc/zsmalloc/default/classes`), /class +size/);
  assertRefused(await get(`${layered}/proc/zsmalloc/other/classes`), 404, 'not_found');
});

test('the proc views are text', async () => {
  for (const view of ['all', 'hole', 'holes', 'space', 'list', 'help']) {
    assert.match(await read(`${machine}/proc/np2/${view}`), /\w.*\n/);
  }
  assertRefused(await get(`${machine}/proc/np2/other`), 404, 'not_found');
  assertRefused(await get('/machines/default/proc/np2/all'), 409, 'unsupported');
  assert.match(await read('/machines/default/proc/buddyinfo'), /^Node 0, zone +DMA( +0){10} +4 ?$/m);
});

test('a comparison serves its variants on one timeline, until their parent goes', async () => {
  const parent = await create('machine memory=1M\npage.alloc a pages=5\nexpect used_pages=8\npage.alloc b pages=200');
  assertRefused(await get(`${parent}/compare`), 404, 'not_found');
  await send(`${parent}/compare`);
  const reply = await send(`${parent}/compare`);
  assert.deepEqual(await read(`${parent}/compare`), reply);
  assert.deepEqual(reply.comparison.variants.map((row) => row.failed_allocs), [1, 1, 0, 0, 0]);
  for (const [i, id] of reply.machines.entries()) {
    const { name, step, used_pages } = await read(`/machines/${id}`);
    assert.deepEqual([name, step, used_pages], [reply.comparison.variants[i].name, 3, i < 2 ? 8 : 206]);
    assertRefused(await server.post(`/machines/${id}/merge`), 409, 'read_only');
  }
  const variants = async () => (await server.ids()).filter((id) => reply.machines.includes(id));
  assert.deepEqual(await variants(), reply.machines);
  await server.request('DELETE', parent);
  assert.deepEqual(await variants(), []);
});
