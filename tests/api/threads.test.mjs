// Many clients at once, against the build with ThreadSanitizer.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';
import { binary } from '../support/command.mjs';
import { listen, start } from './client.mjs';

const CLIENTS = 16;
const ROUNDS = 12;

// Older runtimes cannot start under the widest address randomisation. It is turned off where the
// host allows that, which a container does not.
const unrandomised = spawnSync('setarch', ['-R', 'true']).status === 0 ? ['setarch', '-R'] : [];
const command = [...unrandomised, process.env.PAGESCOPE_TSAN ?? binary];

test('16 clients share a machine, and its saved history replays to the same map', async (t) => {
  const { api, dir, create, send, read, request, stop } = await start(null, [], { command });
  const machine = await create({ memory: '16M', allocator: 'np2' });
  const [stream] = await Promise.all([`${machine}/events`, '/events'].map((path) => listen(api + path)));
  const steps = [];
  const others = [
    (step) => read(`${machine}/map?buckets=16&step=${step}`),
    (step) => read(`${machine}/structure?step=${step >> 1}`),
    (step) => read(`${machine}/steps?from=${step}&limit=4`),
    () => read(`${machine}/script`),
    () => read(`${machine}/series`),
    () => read('/machines'),
    () => request('POST', `${machine}/free`, { id: 'none' }),
    async () => request('DELETE', await create({ memory: '1M' })),
  ];
  async function client(number) {
    for (let round = 0; round < ROUNDS; round++) {
      const { id, step } = await send(`${machine}/alloc`, { pages: 1 + round });
      await others[(number + round) % others.length](step);
      const batch = await send(`${machine}/ops`, `zs.alloc size=${100 + number}\npage.free ${id}`);
      assert.deepEqual(batch.map((result) => [result.ok, result.step - batch[0].step]), [[true, 0], [true, 1]]);
      steps.push(step, ...batch.map((result) => result.step));
      if (number === 0 && round === 1) await send(`${machine}/compare`);
    }
  }
  await Promise.all(Array.from({ length: CLIENTS }, (_, number) => client(number)));
  assert.deepEqual(steps.sort((a, b) => a - b), Array.from({ length: 3 * CLIENTS * ROUNDS }, (_, i) => i + 1));
  await stream.seen(({ id }) => id === String(steps.length));

  const map = await read(`${machine}/map`);
  await stop();
  assert.deepEqual(await (await start(t, [], { dir })).read(`${machine}/map`), map);
});
