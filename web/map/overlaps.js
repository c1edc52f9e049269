// Finds the blocks that a faulty allocator put on top of one another, be they in use or free.

/** @import { Range, Run } from '../types.js' */

/**
 * Blocks that overlap share the height of their row, each in a lane of its own.
 * @param {Run[]} runs in address order
 */
export function findOverlaps(runs) {
  /** @type {Map<Run, { lane: number, ends: number[] }>} `ends` has an entry for each lane */
  const lanes = new Map();
  /** @type {Range[]} */
  const shared = [];
  /** @type {number[]} */
  let ends = [];
  for (const run of runs) {
    if (run.state === 'absent') continue;
    const end = run.pfn + run.pages;
    const reach = Math.max(0, ...ends);
    if (run.pfn >= reach) ends = [];
    else shared.push({ pfn: run.pfn, pages: Math.min(reach, end) - run.pfn });
    const vacant = ends.findIndex((laneEnd) => laneEnd <= run.pfn);
    const lane = vacant < 0 ? ends.length : vacant;
    ends[lane] = end;
    lanes.set(run, { lane, ends });
  }
  return { lanes, shared };
}
