// Pages and the ranges that hold them.
import { clamp } from '../lib/format.js';

/** @import { Range } from '../types.js' */

/**
 * @param {Range} range
 * @param {number} pfn
 */
export const holds = (range, pfn) => range.pfn <= pfn && pfn < range.pfn + range.pages;

/**
 * The nearest page that any of the ranges holds; `pfn` itself if there are none.
 * @param {number} pfn
 * @param {Range[]} ranges
 */
export function snap(pfn, ranges) {
  const candidates = ranges.map((range) => clamp(pfn, range.pfn, range.pfn + range.pages - 1));
  return candidates.sort((a, b) => Math.abs(a - pfn) - Math.abs(b - pfn))[0] ?? pfn;
}
