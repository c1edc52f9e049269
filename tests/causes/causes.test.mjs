// One bug is one finding, with the line to blame. `make causes` measures that over every fault.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { writeDamaged } from '../../fuzz/bugs/damage.mjs';
import { inCampaign, readJson } from '../support/campaign.mjs';
import { jsonLines, scratch } from '../support/command.mjs';
import { example, FAULTY, find, fuzzUntil, readIn, withEnv } from '../plugin/plugins.mjs';

const damaged = writeDamaged(scratch());
const functionsOf = ({ blame }) => blame.map((line) => line.function);

test('the line of the buggy example is blamed, and its recording shows the source', () => {
  const finding = find([example('buggy.c')]);
  const lines = readFileSync(example('buggy.c'), 'utf8').split('\n');
  const line = 1 + lines.findIndex((text) => text.includes('>= size / UNIT + 1'));
  const blamed = finding.blame.find((each) => each.line === line);
  assert.deepEqual([blamed?.function, blamed?.file.endsWith('examples/buggy.c')], ['list_realloc', true], JSON.stringify(finding));
  assert.deepEqual(readJson(join(finding.path, 'finding.json')).blame, finding.blame);
  assert.ok(readIn(finding, 'report.txt').includes(lines[line - 1].trim()));
  const { first, source } = jsonLines(readIn(finding, 'recording.jsonl'))[0].blame.find((each) => each.line === line);
  assert.deepEqual(source, lines.slice(first - 1, line + 4));
  assert.ok(!readdirSync(finding.path).some((name) => name.startsWith('.')));
});

test('the first step that went wrong is told, and metadata is drawn with its bytes and their writers', () => {
  const finding = find([damaged], { FAULT: 'grows-over-used' });
  assert.ok(functionsOf(finding).includes('tags_realloc'), JSON.stringify(finding));
  assert.match(finding.story, /^\w+ at damaged\.c:\d+ (read|wrote|computed) /);

  const { added, bytes } = jsonLines(readIn(finding, 'recording.jsonl')).find((line) => line.added);
  const holds = ([start, length]) => (at) => at >= start && at < start + length;
  const written = bytes.filter(([, , writer]) => writer);
  assert.ok(written.some(([, , writer]) => /^damaged\.c:\d+ in set_length$/.test(writer)));
  for (const [start] of written) assert.deepEqual(added.filter((block) => holds(block)(start)).map((block) => block[4]), ['metadata']);
  assert.ok(added.some(([, , state]) => state === 0));
});

test('the symptoms of one silent fault are listed in one finding, under the ID that was announced', async () => {
  const manySymptoms = (dir) => readJson(join(dir, 'findings', readdirSync(join(dir, 'findings'))[0], 'finding.json')).symptoms.length >= 2;
  const done = (status, dir) => status.findings > 1 || (status.findings && manySymptoms(dir));
  const { findings, stderr } = await fuzzUntil(done, [damaged], { FAULT: 'clears-too-much' });
  assert.equal(findings.length, 1, JSON.stringify(findings, null, 1));
  assert.deepEqual(stderr.match(/(?<=^Replay it with: .*findings\/)\S+/gm), [findings[0].id]);
  assert.match(readIn(findings[0], 'report.txt'), /^Also seen as:\n {4}\S+: At op /m);
});

test('two silent faults in different calls stay two findings', async () => {
  const { findings } = await fuzzUntil((status) => status.findings >= 2, [damaged], { FAULT: 'short-lead,grows-over-used' });
  const needs = (op) => findings.some((finding) => readIn(finding, 'repro.ops').includes(`\nheap.${op} `));
  assert.ok(needs('aligned_alloc') && needs('realloc'), JSON.stringify(findings, null, 1));
});

test('a fault that the judge meets in its own trials hides no other', async () => {
  const blamesRealloc = (dir) => readdirSync(join(dir, 'findings')).some((id) => /heap\.realloc /.test(readFileSync(join(dir, 'findings', id, 'repro.ops'), 'utf8')));
  const { findings } = await fuzzUntil((status, dir) => status.findings >= 2 && blamesRealloc(dir), [damaged], { FAULT: 'small-remainder,copies-too-much' });
  assert.ok(findings.length >= 2);
});

test('two faults that hit a live block at different ends stay two findings', async () => {
  const { findings } = await fuzzUntil((status) => status.findings >= 2, [FAULTY], { FAULT: 'free-clears-too-much,grow-trusts-data' });
  assert.deepEqual(findings.map((finding) => finding.blame[0].function).sort(), ['faulty_free', 'faulty_resize']);
});

test('a script that sheds ops only by a guess does not slip to another fault with its symptom', () => {
  const variables = { FAULT: 'free-clears-too-much,grow-trusts-data' };
  const [dir, folder] = [scratch(), scratch()];
  find([FAULTY], variables, [], dir);
  const ops = [
    ...['init size=511', 'calloc b items=0 size=64', 'alloc o size=8', 'calloc q items=0 size=65526 fill=0x63', 'free c'],
    ...['alloc t size=6', 'alloc g size=0', 'alloc x size=2', 'realloc x size=16 fill=0x8', 'resize spare=128'],
  ];
  writeFileSync(join(folder, 'in.ops'), ops.map((op) => `heap.${op}\n`).join(''));
  spawnSync(inCampaign(dir, 'bin/libfuzzer'), ['--pagescope', 'shrink', join(folder, 'in.ops'), folder], withEnv(variables));
  assert.match(readIn({ path: folder }, 'repro.ops'), /\nheap\.resize .*\n$/);
});

test('usable_size is accused only of bytes that a request of that size would not get', () => {
  assert.ok(!functionsOf(find([FAULTY], { FAULT: 'free-clears-too-much' })).includes('faulty_usable_size'));
  assert.ok(functionsOf(find([damaged], { FAULT: 'usable-too-large' })).includes('tags_usable_size'));
});

test('every symptom of a usable_size that says too much is one finding', async () => {
  const symptomsOf = (dir) => readJson(join(dir, 'findings', readdirSync(join(dir, 'findings'))[0], 'finding.json')).symptoms;
  const done = (status, dir) => status.findings > 1 || (status.findings && symptomsOf(dir).length >= 2);
  const { findings } = await fuzzUntil(done, [damaged], { FAULT: 'usable-too-large' });
  assert.equal(findings.length, 1, JSON.stringify(findings, null, 1));
  const [{ path, blame }] = findings;
  const recorded = jsonLines(readFileSync(join(path, 'recording.jsonl'), 'utf8'))[0].blame;
  assert.deepEqual(recorded.map(({ line }) => line), blame.map(({ line }) => line), 'the recording has the lines that were voted for');
});
