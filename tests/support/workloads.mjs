// Seeded workloads, for tests and benchmarks alike.

/**
 * A generator of whole numbers below a bound (xorshift32), the same on every host.
 * @param {number} seed
 * @returns {(bound: number) => number}
 */
export function seeded(seed) {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  return (bound) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * bound);
  };
}

/**
 * One line of ftrace's output.
 * @param {'alloc' | 'free'} kind
 * @param {number} pfn
 * @param {number} order
 */
export function traceEvent(kind, pfn, order) {
  const tail = kind === 'alloc' ? ' migratetype=1 gfp_flags=GFP_HIGHUSER_MOVABLE' : '';
  return `          worker-412     [001] .....    13.456128: mm_page_${kind}: ` +
    `page=0000000016797af0 pfn=0x${pfn.toString(16)} order=${order}${tail}\n`;
}

/**
 * A trace in which each event picks one of `slots` blocks, and frees it if live or else allocates
 * it. So the live pages level off however long the trace is.
 * @param {number} events
 * @param {number} slots
 * @returns {Generator<string>} pieces of the text
 */
export function* churnTrace(events, slots) {
  const random = seeded(1);
  const live = new Uint8Array(slots);
  for (let done = 0; done < events;) {
    let piece = '';
    for (const end = Math.min(events, done + 10_000); done < end; done++) {
      const slot = random(slots);
      live[slot] ^= 1;
      piece += traceEvent(live[slot] ? 'alloc' : 'free', 8 + slot * 8, slot % 16 ? 0 : 3);
    }
    yield piece;
  }
}
