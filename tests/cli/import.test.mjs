// `pagescope import` as a command, snapshots, and files that it does not know.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { chmodSync, lstatSync, readFileSync, readdirSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { binary, jsonLines, pagescope, scratch } from '../support/command.mjs';
import { importError, summary } from '../support/importing.mjs';
import { sample, samplePath } from '../support/samples.mjs';
import { seeded } from '../support/workloads.mjs';

const buddyinfo = String(sample('buddyinfo.txt'));
const zones = buddyinfo.trim().split('\n').map((row) => row.trim().split(/ +/).slice(4).map(Number));
const freeBlocks = zones[0].map((count, order) => count + zones[1][order]);

test('the snapshot gives the reference page kinds, and the free blocks of buddyinfo', () => {
  const imported = summary(sample('kpageflags.bin.gz'));
  assert.equal(imported.format, 'kpageflags');
  assert.deepEqual(imported.pages, {
    nopage: 0, buddy: 35354, zero: 1, reserved: 13975, slab: 8118, page_table: 214, hugetlb: 0,
    anon: 18295, file: 51005, other: 4110,
  });
  assert.deepEqual(imported.free_blocks, freeBlocks);
  assert.ok(pagescope(['import', samplePath('kpageflags.bin.gz')]).stdout.includes(buddyinfo));
});

test("running the snapshot rebuilds the kernel's free memory", () => {
  const results = jsonLines(pagescope(['run', samplePath('kpageflags.bin.gz'), '--json']).stdout);
  assert.ok(results.every(({ ok }) => ok));
  const { total_pages: total, free_pages: free, free_blocks: blocks } = results.at(-1);
  assert.deepEqual([total, free, blocks], [131072, 35354, freeBlocks.reduce((a, b) => a + b)]);
});

test('a damaged snapshot or gzip file is refused', () => {
  const flags = sample('kpageflags.bin.gz');
  assert.match(importError(flags.subarray(0, -3)), /truncated.*multiple of 8/);
  assert.match(importError(Buffer.concat([flags, Buffer.from('me@box $')])), /pfn 0x20000 is no kpageflags/);
  const packed = readFileSync(samplePath('trace.txt.gz'));
  assert.match(importError(packed.subarray(0, 200_000)), /gzip data is truncated/);
  assert.match(importError(gzipSync('stats\n').fill(0, 18, 20)), /gzip data is corrupt/);
});

test('the script of each format runs as the file itself does, whatever its name', () => {
  const folder = scratch();
  for (const name of ['dmesg.txt', 'iomem.txt', 'trace.txt.gz', 'kpageflags.bin.gz']) {
    const [file, script] = [join(folder, 'misleading.ops'), join(folder, 'out.gz')];
    writeFileSync(file, readFileSync(samplePath(name)));
    assert.equal(pagescope(['import', file, '-o', script]).status, 0);
    const direct = pagescope(['run', file]).stdout;
    assert.match(direct, /total_pages/);
    assert.equal(pagescope(['run', script]).stdout, direct);
  }
});

test('an unknown file gets the list of what is understood', () => {
  const random = seeded(3);
  const noise = Buffer.from(Array.from({ length: 5000 }, () => random(256)));
  for (const input of ['Dear all,\nboot it with mem=1G\n', 'int pages = 1;\n', buddyinfo, noise, Buffer.alloc(4096), '', '# a comment\n']) {
    assert.match(importError(input), /scripts.*e820.*iomem.*kmem.*kpageflags/);
  }
  assert.match(importError(`PERFILE2${'\0'.repeat(99)}`), /perf script' prints/);
  assert.match(importError('\x17\x08Dtracing6\0'), /trace-cmd report' prints/);
  assert.match(pagescope(['import', scratch()]).stderr, /Is a directory/);
  assert.match(pagescope(['import', 'no-such-file']).stderr, /^no-such-file: .*No such file/);
});

test('a file that has lost its newlines is refused', () => {
  const trace = String(sample('trace.txt.gz')).slice(0, 5000);
  for (const text of [sample('dmesg.txt'), sample('iomem.txt'), trace, trace.replace(/^#.*\n/gm, '')]) {
    assert.match(importError(String(text).replaceAll('\n', '')), /:1: several lines .*--data-binary/);
  }
});

test('a failure leaves the output file as it was', () => {
  const folder = scratch();
  const out = join(folder, 'out.ops');
  writeFileSync(out, 'stats\n');
  assert.equal(pagescope(['import', '-', '-o', out], { input: 'boot\nnonsense\n' }).status, 2);
  assert.match(pagescope(['import', out, '-o', out]).stderr, /would overwrite/);
  const noRoom = spawnSync('sh', ['-c', 'ulimit -f 8 && exec "$@"', 'sh', binary, 'import', samplePath('trace.txt.gz'), '-o', out]);
  assert.deepEqual([noRoom.status, String(noRoom.stdout)], [2, '']);
  assert.match(String(noRoom.stderr), /cannot write to .*out\.ops/);
  assert.equal(readFileSync(out, 'utf8'), 'stats\n');
  assert.deepEqual(readdirSync(folder), ['out.ops']);
  assert.equal(pagescope(['import', out, '-o', join(folder, 'missing/out.ops')]).status, 2);
});

test('a replaced file keeps its mode and the links to it', () => {
  const folder = scratch();
  const [out, link] = [join(folder, 'out.ops'), join(folder, 'link.ops')];
  writeFileSync(out, 'stats\n');
  chmodSync(out, 0o640);
  symlinkSync(out, link);
  assert.equal(pagescope(['import', samplePath('e820.txt'), '-o', link]).status, 0);
  assert.match(readFileSync(out, 'utf8'), /^region /m);
  assert.ok(lstatSync(link).isSymbolicLink());
  assert.equal(statSync(out).mode & 0o777, 0o640);
});
