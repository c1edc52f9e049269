// A small line chart with a zero baseline, for a history's figures and a campaign's alike.
import { h } from '../lib/dom.js';
import { Surface } from '../lib/surface.js';
import { colour } from '../lib/theme.js';

/**
 * @typedef {object} Line
 * @property {number[]} xs ascending
 * @property {number[]} ys
 * @property {boolean} [sloped] otherwise it steps from value to value, halfway between their xs
 * @property {string} hue
 * @property {number[]} [alarms] the xs at which something went wrong
 */

export class Plot {
  /** @type {Line | undefined} */
  #line;
  #endX = 1;
  #topY = 1;

  /**
   * @param {AbortSignal} signal
   * @param {string} label
   */
  constructor(signal, label) {
    this.surface = new Surface(signal, (context) => this.#paint(context));
    this.element = h('div', { class: 'plot', role: 'img', 'aria-label': label }, this.surface.canvas);
  }

  /**
   * @param {Line} line
   * @param {number} endX
   * @param {number} topY
   */
  show(line, endX, topY) {
    this.#line = line;
    this.#endX = endX || 1;
    this.#topY = topY || 1;
    this.surface.invalidate();
  }

  /** @param {CanvasRenderingContext2D} context */
  #paint(context) {
    const { width, height } = this.surface;
    context.fillStyle = colour('line');
    context.fillRect(0, height - 1, width, 1);
    if (!this.#line?.xs.length) return;
    const { xs, ys, hue, sloped, alarms = [] } = this.#line;
    const toX = (/** @type {number} */ x) => (x / this.#endX) * width;
    const toY = (/** @type {number} */ y) => height - 1 - (y / this.#topY) * (height - 3);

    const path = new Path2D();
    path.moveTo(0, toY(sloped ? 0 : ys[0]));
    ys.forEach((y, i) => {
      const neighbours = [xs[i - 1] ?? -xs[i], xs[i + 1] ?? Infinity];
      const ends = sloped ? [xs[i]] : neighbours.map((x) => (x + xs[i]) / 2);
      for (const x of ends) path.lineTo(Math.min(toX(x), width), toY(y));
    });
    context.strokeStyle = context.fillStyle = colour(hue);
    context.lineWidth = 1.5;
    context.lineJoin = 'round';
    context.stroke(path);
    path.lineTo(width, height);
    path.lineTo(0, height);
    context.globalAlpha = 0.16;
    context.fill(path);

    context.globalAlpha = 1;
    context.fillStyle = colour('danger');
    for (const x of alarms) context.fillRect(Math.min(toX(x), width - 2) - 1, 0, 2, Math.min(height, 12));
  }
}
