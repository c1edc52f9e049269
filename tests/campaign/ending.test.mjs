// A campaign that runs out of time, and a finding that outlives its neighbours.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { readJson, statusOf } from '../support/campaign.mjs';
import { pagescope, scratch } from '../support/command.mjs';
import { fuzz, fuzzUntil, having, TROUBLED } from './troubled.mjs';

test('shrinking that does not fit in the time is said, and the next start finishes it', async () => {
  const dir = scratch();
  const requests = Array.from({ length: 200 }, (_, i) => `heap.alloc b${i} size=${100 + i}\n`);
  writeFileSync(join(dir, 'long.ops'), `heap.init size=65536\n${requests.join('')}`);
  assert.equal(pagescope(['corpus', 'add', TROUBLED, join(dir, 'long.ops'), '--dir', dir], having('')).status, 0);

  const first = fuzz('overlaps slow-reruns', '--dir', dir, '--time', '100ms');
  assert.equal(first.status, 1, first.stderr);
  assert.match(first.result.warnings.join('\n'), /^shrinking is unfinished .* goes on at the next start/m);
  const [{ id, path, unfinished }] = first.result.findings;
  assert.ok(unfinished);

  const isShrunk = () => !readJson(join(path, 'finding.json')).unfinished;
  const second = await fuzzUntil('overlaps', isShrunk, '--dir', dir, '--no-survey');
  assert.deepEqual([second.result.findings[0].id, second.result.findings[0].unfinished], [id, false], second.stderr);
});

test('a failure that cannot be examined in the time is no pass, and the next start has it', () => {
  const dir = scratch();
  const first = fuzz('overlaps stuck-reruns', '--dir', dir, '--time', '1s');
  assert.equal(first.status, 2);
  assert.match(first.stderr, /an input failed, and there was no time to examine it/);
  assert.equal(fuzz('overlaps', '--dir', dir, '--time', '1ms').result.findings[0].invariant, 'heap.overlap');
});

test('replay passes a mended finding though an unrelated UBSan report remains, and says so', async () => {
  const { result } = await fuzzUntil('overlaps shifts', (dir) => statusOf(dir).findings >= 2, '--no-survey');
  assert.deepEqual(result.findings.map(({ invariant }) => invariant.replace(/^(ubsan)\..*/, '$1')), ['heap.overlap', 'ubsan']);
  const [overlap, shift] = result.findings.map(({ path }) => path);
  const mended = having('shifts');
  const input = gzipSync(readFileSync(join(overlap, 'repro.ops')));
  for (const args of [[overlap], ['-', TROUBLED]]) {
    const { status, stdout, stderr } = pagescope(['replay', ...args], { ...mended, input });
    assert.equal(status, 0, stderr);
    assert.match(stdout, /^Fixed: .*\nOnly unrelated UBSan reports remain, such as ubsan\.\S+ at troubled\.c:\d+\.\n$/);
  }
  assert.equal(pagescope(['replay', shift], mended).status, 1);
});
