// The allocators against their peers, their growth and their metadata. measure.h has the cases.
import { execFileSync } from 'node:child_process';
import { dirname, join } from 'node:path';
import { binary, root } from '../support/command.mjs';
import { interleave, median } from './rows.mjs';

const ROUNDS = 7;
const GROWTH_ROUNDS = 11; // the smaller run takes a millisecond, so it is easily disturbed
const PEERS = ['mimalloc', 'jemalloc', 'glibc'];
const ZS_POLICIES = ['classic', 'linux-6.1', 'linux-6.12'];
const PAGE_POLICIES = [
  'buddy_bins=stack',
  'buddy_bins=splay',
  ...['auto', 'manual', 'eager'].map((mode) => `allocator=np2 np2_merge=${mode}`),
];

function measure(args, peer = 'glibc') {
  const program = join(dirname(binary), 'bench', `measure-${peer}`);
  return JSON.parse(execFileSync(program, args.map(String), { encoding: 'utf8' }));
}

/** Returns a function that gives a contender's median for a figure. */
function race(kind, ours, workload) {
  const results = interleave(ROUNDS, Object.fromEntries([
    ...PEERS.map((peer) => [peer, () => measure([kind, 'malloc', workload], peer)]),
    ...ours.map((name) => [name, () => measure([kind, name, workload])]),
  ]));
  return (name, figure = 'ns') => median(results[name].map((result) => result[figure]));
}

export function pages() {
  const ours = [['stack', 'buddy, stack bins', 0.7], ['np2', 'np2, auto merge', 1], ['splay', 'buddy, splay bins', 2]];
  return ['a', 'b'].flatMap((workload) => {
    const ns = race('pages', ours.map(([name]) => name), workload);
    const fastest = Math.min(...PEERS.map((peer) => ns(peer)));
    return [
      ...PEERS.map((peer) => [`(${workload}) ${peer}`, ns(peer), 'ns an op']),
      ...ours.flatMap(([name, label, most]) => [
        [`(${workload}) ${label}`, ns(name), 'ns an op'],
        [`(${workload}) ${label}, against the fastest peer`, ns(name) / fastest, 'times', { most }],
      ]),
    ];
  });
}

export function zsmalloc() {
  const of = race('objects', ZS_POLICIES, join(root, 'corpus/samples/zsmalloc/linux-6.1/zs-ops.txt.gz'));
  return [
    ...[...PEERS, ...ZS_POLICIES].map((name) => [name, of(name), 'ns an op']),
    ...ZS_POLICIES.map((name) => [`${name}, against mimalloc`, of(name) / of('mimalloc'), 'times', { most: 1.5 }]),
    ...PEERS.map((name) => [`${name}, resident with 20,000 objects`, of(name, 'pages'), 'pages']),
    ...ZS_POLICIES.map((name) => [`${name}, used with handles and descriptors`, of(name, 'pages'), 'pages']),
  ];
}

export function growth() {
  const counts = { ops: 50_000, live: 5000, groups: 5000 };
  const cases = [
    ['bootmem', ''],
    ...PAGE_POLICIES.map((policy) => ['page', policy]),
    ['slab', ''],
    ['folio', ''],
    ...ZS_POLICIES.map((policy) => ['zs', `zs_policy=${policy}`]),
  ];
  return cases.flatMap(([layer, policy]) => Object.entries(counts).map(([what, count]) => {
    const time = (times) => () => measure(['growth', `machine memory=4G ${policy}`, layer, what, times * count]).ns;
    const { small, large } = interleave(GROWTH_ROUNDS, { small: time(1), large: time(10) });
    const ratio = median(large.map((ns, round) => ns / small[round]));
    return [`${layer} ${policy}`.trim() + `: 10 x ${what}`, ratio, 'times', { most: 13 }];
  }));
}

export function metadata() {
  const bytes = (allocator) => measure(['metadata', `machine memory=64G allocator=${allocator}`]).bytes_a_page;
  return [
    ['buddy, 64 GiB booted', bytes('buddy'), 'bytes a page', { most: 10 }],
    ['np2, 64 GiB booted', bytes('np2'), 'bytes a page'],
  ];
}
