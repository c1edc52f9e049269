// `pagescope run`, on scripts and on JSON ops.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { test } from 'node:test';
import { binary, jsonLines, pagescope } from '../support/command.mjs';
import { savedForms } from '../support/samples.mjs';

const run = (input, ...flags) => pagescope(['run', '-', ...flags], { input });

const script = `machine memory=1M allocator=np2 # a comment

page.alloc a size=24K
page.alloc 7 pages=999
page.free a
expect used_pages=0
`;
const ops = [
  { op: 'machine', memory: '1M', allocator: 'np2' },
  { op: 'page.alloc', id: 'a', size: 24576 },
  { op: 'page.alloc', id: 7, pages: 999 },
  { op: 'page.free', id: 'a' },
  { op: 'expect', used_pages: 0 },
];
const clean = run(script, '--json', '--check');

function assertRefused(input, message) {
  const { status, stdout, stderr } = run(input);
  assert.deepEqual([status, stdout], [2, ''], input);
  assert.match(stderr, message);
  return stderr;
}

test('every op gives one result, and a refusal does not fail the run', () => {
  assert.deepEqual([clean.status, clean.stderr], [0, '']);
  const results = jsonLines(clean.stdout);
  assert.deepEqual(results.map(({ step, op, ok }) => [step, op, ok]), [
    [0, 'machine', true], [1, 'page.alloc', true], [2, 'page.alloc', false], [3, 'page.free', true], [4, 'expect', true],
  ]);
  assert.equal(results[2].error.code, 'no_memory');
  assert.equal(run(script).stdout.trimEnd().split('\n').length, 5);
  assert.deepEqual(run(script, '--quiet'), { status: 0, stdout: '', stderr: '' });
});

test('scripts and JSON give the same results however they were saved', () => {
  const texts = [script, `${JSON.stringify(ops, null, 1)}\n`, ops.map((op) => `${JSON.stringify(op)}\n`).join('')];
  const forms = {
    ...savedForms,
    tabs: (text) => text.replaceAll(' ', '\t'),
    'units in other cases': (text) => text.replace('1M', '1mib').replace('24K', '24kB'),
  };
  for (const text of texts) {
    for (const [name, save] of Object.entries(forms)) assert.equal(run(save(text), '--json').stdout, clean.stdout, name);
  }
});

test('the keys of a machine are JSON too, with regions', () => {
  const keys = { allocator: 'np2', regions: [{ start: 0, size: '1M' }, { start: '0x1000000', size: '2M', node: 1 }] };
  assert.equal(run(JSON.stringify(keys)).stdout,
    run('machine allocator=np2\nregion start=0 size=1M\nregion start=16M size=2M node=1').stdout);
  assertRefused('{"regions":[{"start":0,"size":"1M"},{"start":0}]}', /:1: regions\[1\]: .*size/);
});

test('an empty script runs, with a warning', () => {
  assert.deepEqual(run('# nothing yet\n'), { status: 0, stdout: '', stderr: '<stdin>: warning: there is no op in it\n' });
});

test('each failed expect is named, and fails the run', () => {
  const { status, stdout, stderr } = run('machine memory=1M\nexpect free_pages=1\nstats\nexpect used_pages=2\n', '--quiet');
  assert.deepEqual([status, stdout], [1, '']);
  assert.match(stderr, /^<stdin>:2: .*free_pages.*\n<stdin>:4: .*used_pages/);
});

test('a bad line anywhere means that nothing runs', () => {
  assertRefused(`${script}page.alloc b pages=many\n`, /^<stdin>:7: pages=many/);
  assertRefused(savedForms['UTF-16 from PowerShell'](`${script}page.fre a\n`), /^<stdin>:7: .*did you mean 'page.free'/);
  assertRefused('stats\n$ page.alloc a\n', /^<stdin>:2: /);
  assertRefused('stats\npage.free#\n', /^<stdin>:2: /);
  assertRefused('stats\nmachine memory=1M\n', /^<stdin>:2: .*before other ops/);
  assertRefused('region start=0 size=2M\nregion start=1M size=2M\nstats\n', /^<stdin>:2: .*overlap/);
});

test('a wrong first line is blamed as a line of a script', () => {
  for (const text of ['machne memory=1M', 'machine memory=lots', 'page.aloc a', 'frobnicate\nstats', 'page.alloc a/b # me@box']) {
    assert.doesNotMatch(assertRefused(`# a comment\n${text}\n`, /^<stdin>:2: /), /kpageflags/);
  }
});

test("a kernel's line in a comment leaves a script a script", () => {
  const comments = '# BIOS-e820: [mem 0x0-0xfffff] usable\n# sh-1 [000] 1.0: mm_page_alloc: pfn=8 order=0\n';
  assert.equal(run(comments + script, '--json').stdout, clean.stdout);
});

test('bad JSON is refused with its place and cause', () => {
  const second = (members) => `[{"op":"stats"},\n{"op":"page.alloc",${members}}]`;
  for (const [members, cause] of [
    ['"pages":1.5', /whole number/], ['"pages":-1', /whole number/], ['"pages":1e999', /out of range/],
    ['"size":9007199254740993', /2\^53/], ['"pages":null', /must be a number/], ['"pages":true', /whole number/],
    ['"pages":1,"pages":2', /twice/], ['"id":"a","id":"b"', /twice/], ['"op":"stats"', /twice/],
    ['"Pages":1', /did you mean 'pages'/], ['"colour":1', /unknown key/], ['"id":true', /string/],
    ['"id":"a\\u0000b"', /NUL/], ['"id":"a\\uZZZZb"', /escape/], ['"id":"a\0b"', /NUL/], ['"id":"é"', /bad ID/],
    ['"pages":1,', /malformed JSON/],
  ]) {
    assert.match(assertRefused(second(members), /^<stdin>:2: /), cause);
  }
  assertRefused(second('"colour":1'), /ops\[1\]/);
  assertRefused('{"op":"stats"} x', /trailing text/);
  assertRefused('{"op":"stats"}{"op":"stats"}', /trailing text/);
  assertRefused('[{"op":"stats"},]', /malformed JSON/);
  assertRefused('[{"op":"stats"}', /ends too early/);
  assertRefused('[{"pages":1}]', /needs an "op"/);
  assertRefused('['.repeat(100_000), /malformed JSON/);
  assertRefused(`{"op":"stats","x":[${'0,'.repeat(200_000)}0]}`, /longer than 256 KiB/);
});

test('a closed pipe is no error, and the exit status is still that of the script', async () => {
  for (const [ending, expected] of [['', 0], ['expect used_pages=1\n', 1]]) {
    const child = spawn(binary, ['run', '-'], { stdio: ['pipe', 'pipe', 'ignore'] });
    child.stdout.destroy();
    child.stdin.end('stats\n'.repeat(5000) + ending);
    assert.deepEqual(await once(child, 'exit'), [expected, null]);
  }
});

test('a full disk is an error', () => {
  const full = openSync('/dev/full', 'w');
  const { status, stderr } = pagescope(['run', '-'], { input: script, stdio: ['pipe', full, 'pipe'] });
  closeSync(full);
  assert.equal(status, 2);
  assert.match(stderr, /cannot write.*No space/);
});
