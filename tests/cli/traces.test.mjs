// Importing kmem traces.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { jsonLines, pagescope, scratch } from '../support/command.mjs';
import { importError, importedOps, summary } from '../support/importing.mjs';
import { sample, samplePath, savedForms } from '../support/samples.mjs';
import { churnTrace, seeded, traceEvent } from '../support/workloads.mjs';

const recorded = String(sample('trace.txt.gz'));
const excerpt = `${recorded.split('\n', 1500).join('\n')}\n`;
const alloc = (pfn, order = 0) => traceEvent('alloc', pfn, order);
const free = (pfn, order = 0) => traceEvent('free', pfn, order);
const pageOps = (input) => importedOps(input).filter((line) => line.startsWith('page.'));

/** Replays a trace, in which nothing may be refused, and gives the final stats. */
function replay(input) {
  const { status, stdout, stderr } = pagescope(['run', '-', '--json'], { input });
  assert.equal(status, 0, stderr);
  assert.doesNotMatch(stdout, /"ok":false/);
  return jsonLines(stdout.slice(stdout.lastIndexOf('{"step"')))[0];
}

test('the recorded trace gives the reference figures', () => {
  const { stdout } = pagescope(['import', samplePath('trace.txt.gz'), '--json']);
  assert.deepEqual(JSON.parse(stdout), {
    format: 'kmem', events: 47420, allocs: 12425, failed_allocs: 6, allocs_over_live: 0,
    whole_frees: 11450, partial_frees: 1024, unmatched_frees: 11806, batched_frees: 10709,
    allocated_pages: 27780, peak_live_pages: 10848, live_pages: 984, skipped_lines: 0, warnings: [],
  });
});

test('it replays to its live pages on both allocators', () => {
  assert.equal(replay(recorded).used_pages, 984);
  assert.equal(replay(importedOps(recorded).join('\n').replace('machine', 'machine allocator=np2')).used_pages, 984);
});

test('a trace gives the same script however it was saved', () => {
  const clean = importedOps(excerpt);
  for (const [name, save] of Object.entries(savedForms)) assert.deepEqual(importedOps(save(excerpt)), clean, name);
});

test("every tool's form gives the same script", () => {
  const events = [...excerpt.matchAll(/^ *(.+)-(\d+) +\[(\d+)\] \S+ +(\S+): (\w+): (.*)$/gm)]
    .map(([, task, pid, cpu, time, name, fields]) => ({ task, pid, cpu, time, name, fields }));
  const decimal = (fields) => fields.replace(/pfn=(\S+)/, (_, pfn) => `pfn=${Number(pfn)}`);
  const forms = {
    'no flags': (e) => `${e.task}-${e.pid} [${e.cpu}] ${e.time}: ${e.name}: ${e.fields}`,
    'four flags, decimal': (e) => `${e.task}-${e.pid} [${e.cpu}] d..1 ${e.time}: ${e.name}: ${decimal(e.fields)}`,
    tgid: (e) => `<...>-${e.pid} (-------) [${e.cpu}] dNh.2.. ${e.time}: ${e.name}: ${e.fields}`,
    latency: (e) => `${e.task}-${e.pid} 0d..1. 1234us+: ${e.name}: ${e.fields}`,
    'odd task names': (e) => `mm_page_free: pfn-${e.pid} [${e.cpu}] ${e.time}: ${e.name}: ${e.fields}`,
    'a task named like a comment': (e) => `   #1 worker-${e.pid} [${e.cpu}] ${e.time}: ${e.name}: ${e.fields}`,
    'a task named like JSON': (e) => `   {pool}-${e.pid} [${e.cpu}] ${e.time}: ${e.name}: ${e.fields}`,
    'a prompt that names an event': (e, i) => `${i ? '' : '$ cat trace | grep mm_page_alloc:\n'}${e.name}: ${e.fields}`,
    tp_printk: (e) => `Mar  3 10:11:12 box kernel: ${e.name}: ${e.fields}`,
    'trace-cmd': (e, i) => `${i ? '' : 'cpus=2\n'}${e.task}-${e.pid} [${e.cpu}] ${e.time}: ${`${e.name}:`.padEnd(21)} ${e.fields}`,
    'trace-cmd, raw': (e) => `${e.task}-${e.pid} [${e.cpu}] ${e.time}: ${e.name}: [FAILED TO PARSE] ${e.fields.replace(/page=\S+ /, '')}`,
    perf: (e) => `Web Content ${e.pid} [${e.cpu}] ${e.time}: kmem:${e.name}: ${decimal(e.fields)}`,
    'perf, with stacks': (e) => `a-b c ${e.pid} [${e.cpu}] ${e.time}: kmem:${e.name}: ${e.fields}\n\tffffffff812c5a1e __alloc_pages+0x1ce ([kernel.kallsyms])\n`,
    'other events between': (e) => [
      `${e.name}: ${e.fields}`,
      '<stack trace>\n => __alloc_pages\n => trace_event_raw_event_mm_page_alloc',
      'mm_page_alloc_zone_locked: page=00000000ab pfn=0x77 order=0 migratetype=0 percpu_refill=1',
      'mm_page_pcpu_drain: page=00000000ab pfn=0x1590c order=1 migratetype=0',
      'tracing_mark_write: mm_page_alloc: page=0 pfn=0x78 order=0',
    ].map((text) => `${e.task}-${e.pid} [${e.cpu}] ..... ${e.time}: ${text}`).join('\n'),
  };
  const clean = importedOps(excerpt);
  assert.ok(clean.length > 500);
  for (const [name, form] of Object.entries(forms)) assert.deepEqual(importedOps(events.map(form).join('\n')), clean, name);
});

test('failed allocations change nothing', () => {
  const failures = ['page=0000000000000000 pfn=0x0', 'page=(nil) pfn=0', 'page=  (null) pfn=0', 'pfn=0xffffffffffffffff']
    .map((fields) => `sh-1 [000] 1.0: mm_page_alloc: ${fields} order=20 migratetype=1\n`).join('');
  const { allocs, failed_allocs: failed } = summary(failures + alloc(8));
  assert.deepEqual([allocs, failed], [1, 4]);
});

test('a free releases just the live pages that it covers', () => {
  assert.deepEqual(pageOps(alloc(8, 2) + free(9) + alloc(9) + free(64) + free(8, 3)), [
    'page.alloc a1 order=2',
    'page.free a1 offset=1 pages=1',
    'page.alloc a2 order=0',
    'page.free a1 offset=0 pages=1',
    'page.free a2',
    'page.free a1 offset=2 pages=2',
  ]);
});

test('after lost events, a live pfn may be allocated again', () => {
  for (const loss of ['CPU:1 [LOST 12 EVENTS]', 'CPU:1 [12 EVENTS DROPPED]', 'sh 1 [000] 1.0: PERF_RECORD_LOST lost 12']) {
    const trace = `${alloc(8, 1)}${loss}\n${alloc(9)}`;
    const imported = summary(trace);
    assert.deepEqual([imported.allocs, imported.allocs_over_live, imported.live_pages], [2, 1, 2]);
    assert.deepEqual(imported.warnings.map(({ line }) => line), [2, 3]);
    assert.equal(replay(trace).used_pages, 2);
  }
});

test('random events agree with a plain set of pages', () => {
  const random = seeded(7);
  const live = new Set();
  let [trace, peak, unmatched] = ['', 0, 0];
  for (let i = 0; i < 5000; i++) {
    const [pfn, order] = [1 + random(600), random(6)];
    const pfns = Array.from({ length: 2 ** order }, (_, offset) => pfn + offset);
    if (random(3) === 0) {
      trace += alloc(pfn, order);
      pfns.forEach((page) => live.add(page));
    } else {
      trace += free(pfn, order);
      unmatched += pfns.filter((page) => live.delete(page)).length === 0;
    }
    peak = Math.max(peak, live.size);
  }
  const imported = summary(trace);
  assert.deepEqual([imported.live_pages, imported.peak_live_pages, imported.unmatched_frees], [live.size, peak, unmatched]);
  assert.equal(replay(trace).used_pages, live.size);
});

test('the machine is made big enough for fragmentation and for large orders', () => {
  // Each block keeps one page, and so is of no use for the next.
  let trace = '';
  for (let pfn = 1024; pfn <= 40 * 1024; pfn += 1024) {
    trace += alloc(pfn, 10);
    for (let order = 0; order < 10; order++) trace += free(pfn + 2 ** order, order);
  }
  assert.equal(replay(trace).used_pages, 40);
  assert.equal(replay(alloc(8192, 13)).used_pages, 8192);
});

test('a long trace gives the same script with or without a temporary folder', () => {
  const input = [...churnTrace(250_000, 1000)].join('');
  const [spilled, kept] = [scratch(), join(scratch(), 'missing')]
    .map((TMPDIR) => pagescope(['import', '-', '-o', '-'], { input, env: { ...process.env, TMPDIR } }).stdout);
  assert.equal(spilled.match(/^page\./gm).length, 250_000);
  assert.ok(spilled === kept);
});

test('a long file reports its progress', () => {
  const input = alloc(8) + `# ${'-'.repeat(2 ** 20)}\n`.repeat(70);
  assert.equal(pagescope(['import', '-'], { input }).stderr, 'reading: 64 MiB\n');
});

test('a damaged event is refused with its line, unless the trace was cut there', () => {
  const cut = alloc(16).replace(/ order.*/s, '');
  assert.match(importError(`${alloc(8)}${cut}\n${free(8)}`), /:2: malformed event/);
  assert.match(importError(alloc(8) + alloc(8).replace('0x8', '0x8z')), /:2: malformed event/);
  assert.match(importError(alloc(8, 64)), /:1: .*order is out of range/);
  assert.match(importError(alloc(8, 30)), /:1: order 30/);
  assert.match(importError('# tracer: nop\n#\n'), /no page events/);
  const imported = summary(alloc(8) + cut);
  assert.deepEqual([imported.allocs, imported.skipped_lines, imported.warnings[0].line], [1, 1, 2]);
});
