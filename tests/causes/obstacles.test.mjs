// Nothing hides the next bug, and a headline says what the allocator did: see obstacles.c.
import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { inCampaign } from '../support/campaign.mjs';
import { root, scratch } from '../support/command.mjs';
import { eventually } from '../support/until.mjs';
import { find, fuzzUntil, readIn, withEnv } from '../plugin/plugins.mjs';

const OBSTACLES = join(root, 'tests/causes/obstacles.c');
const invariantsOf = (findings) => findings.map(({ invariant }) => invariant);

// One campaign, whose binary the tests of the harness alone then use.
const dir = scratch();
const aborted = find([OBSTACLES], { OBSTACLES: 'aborts' }, [], dir);
const binary = inCampaign(dir, 'bin/libfuzzer');

/** The verdict of a verb on a script of these ops, and the folder that `shrink` fills. */
function ask(verb, obstacles, ops, variables = {}) {
  const folder = scratch();
  writeFileSync(join(folder, 'in.ops'), ops.map((op) => `heap.${op}\n`).join(''));
  const words = ['--pagescope', verb, join(folder, 'in.ops'), ...(verb === 'run' ? [] : [folder])];
  const { stdout } = spawnSync(binary, words, { encoding: 'utf8', ...withEnv({ OBSTACLES: obstacles, ...variables }) });
  return { ...JSON.parse(stdout), path: folder };
}

/** The arguments and options that run the engine as a campaign does, and what it has done so far. */
function engine(obstacles, ...flags) {
  const cwd = scratch();
  mkdirSync(join(cwd, 'suspects'));
  const variables = { OBSTACLES: obstacles, PAGESCOPE_SUSPECTS: 'suspects', PAGESCOPE_COUNTERS: 'counters', ASAN_OPTIONS: 'symbolize=0' };
  const counter = (index) => Number(readFileSync(join(cwd, 'counters')).readBigUInt64LE(8 * index));
  return {
    command: [binary, ['-seed=1', '-max_total_time=120', '-max_len=4096', '-close_fd_mask=3', ...flags], { cwd, stdio: 'ignore', ...withEnv(variables) }],
    suspects: () => readdirSync(join(cwd, 'suspects')),
    cwd,
    runs: () => counter(0),
    failures: () => counter(2),
  };
}

test('a UBSan kind is one finding, with its lines and its flag, after the bug behind it', async () => {
  const { findings } = await fuzzUntil((status) => status.findings >= 3 && status.execs > 2000, [OBSTACLES], { OBSTACLES: 'offsetof misaligns overlaps' });
  findings.push(...findings.splice(1).sort((a, b) => b.invariant.localeCompare(a.invariant)));
  assert.deepEqual(invariantsOf(findings), ['heap.overlap', 'ubsan.null-pointer-use', 'ubsan.misaligned-pointer-use']);
  assert.deepEqual(findings.map(({ silence }) => silence), ['', '-fno-sanitize=null,object-size', '-fno-sanitize=alignment']);
  assert.equal(findings[2].symptoms.filter((place) => /^obstacles\.c:\d+$/.test(place)).length, 2);
  assert.match(readIn(findings[2], 'report.txt'), /obstacles\.c:\d+\n +obstacles\.c:\d+\n.*-fno-sanitize=alignment/);

  const flags = ['--cflags', findings.map(({ silence }) => silence).join(' ')];
  assert.equal(find([OBSTACLES], { OBSTACLES: 'offsetof misaligns overlaps' }, flags).invariant, 'heap.overlap');
});

test('two overflows through memset are two findings', async () => {
  const { findings } = await fuzzUntil((status) => status.findings >= 2, [OBSTACLES], { OBSTACLES: 'overflows' });
  assert.deepEqual(invariantsOf(findings).sort(), ['asan.global-buffer-overflow', 'asan.heap-buffer-overflow']);
});

test('a headline has the last words of an abort, or the message of a panic', () => {
  assert.match(aborted.message, /a call to abort.*"block is below the minimum"\.$/);
  assert.match(ask('run', 'aborts-with-stack', ['init size=64', 'alloc a size=24']).message, /said "CHECK failed"$/);
  for (const form of ['old-panic', 'new-panic']) {
    const { message, blame } = ask('run', form, ['init size=64', 'alloc a size=24']);
    assert.equal(message, 'a panic at heap.rs:7: "it\'s full"');
    assert.deepEqual([blame[0].file, blame[0].line], ['src/heap.rs', 7]);
  }
});

test('frames stay, whatever their folders are called', () => {
  const folder = join(scratch(), 'ubsan/sysdeps/stdlib');
  mkdirSync(folder, { recursive: true });
  copyFileSync(OBSTACLES, join(folder, 'heap.c'));
  const finding = find([join(folder, 'heap.c')], { OBSTACLES: 'aborts' });
  assert.match(readIn(finding, 'stack.txt'), / in get .*stdlib\/heap\.c:\d+/);
  assert.doesNotMatch(readIn(finding, 'stack.txt'), /pthread_kill|ps_guard/);
});

test('a failure that comes by chance gets no hint about a usable_size that is not there', () => {
  const verdicts = Array.from({ length: 8 }, () => ask('shrink', 'by-chance', ['init size=64', 'alloc a size=40']));
  for (const { message = '' } of verdicts) assert.doesNotMatch(message, /usable_size/);
});

test('shrinking leaves no refused op and no needless argument', () => {
  const refused = Array.from({ length: 40 }, (_, i) => `alloc r${i} size=${5000 + i} fill=0x1`);
  const finding = ask('shrink', 'aborts', ['init size=4096 fill=0x7', ...refused, 'alloc a size=24 count=64 fill=0x1']);
  assert.match(readIn(finding, 'repro.ops'), /\nheap\.init size=1\nheap\.alloc a size=24\n$/);
});

test('an op that always crashes is mostly left out', () => {
  const { command, runs, failures, suspects } = engine('crashes', '-runs=4000');
  assert.equal(spawnSync(...command).status, 0);
  assert.ok(suspects().some((name) => name.startsWith('crash.segv@heap.resize')));
  assert.ok(failures() < runs() / 4, `${failures()} of ${runs()}`);
});

test('a hang at one size leaves the sizes near it their share', () => {
  const { command, cwd, suspects } = engine('hangs tells-sizes', '-runs=30000');
  assert.equal(spawnSync(...command).status, 0);
  assert.ok(suspects().includes('hang@heap.alloc'));
  const asked = (bits) => readFileSync(join(cwd, 'sizes')).readUInt32LE(4 * bits);
  assert.ok(asked(8) > asked(9) / 10, `${asked(8)} requests of 128 to 255 bytes, and ${asked(9)} of twice that`);
});

test('an engine outlives hangs in a loop around malloc', () => {
  const { command, suspects } = engine('hangs', '-runs=3000');
  const [program, args, options] = command;
  delete options.env.PAGESCOPE_COUNTERS; // so that nothing holds back the size that hangs
  const { status } = spawnSync(program, args, { ...options, timeout: 60_000, killSignal: 'SIGKILL' });
  assert.equal(status, 0, 'it waits for a lock that an op left held');
  assert.deepEqual([...new Set(suspects().map((name) => name.split('@')[0]))], ['hang']);
});

test('an engine that is stopped inside malloc holds no input against it', async () => {
  for (let round = 0; round < 5; round++) {
    const { command, runs, suspects } = engine('mallocs');
    const child = spawn(...command);
    const ended = once(child, 'exit');
    await eventually('some runs', () => runs() > 50).finally(() => child.kill('SIGTERM'));
    assert.deepEqual([(await ended)[0], suspects()], [72, []]);
  }
});
