// A canvas that fills its box at the screen's resolution, and repaints at most once a frame.
import { h } from './dom.js';
import { themeEvents } from './theme.js';

export class Surface {
  canvas = h('canvas');
  /** In CSS pixels, like all that is painted. */
  width = 0;
  height = 0;
  #paint;
  #pending = false;

  /**
   * @param {AbortSignal} signal ends its life
   * @param {(context: CanvasRenderingContext2D) => void} paint
   * @param {() => void} [resized]
   */
  constructor(signal, paint, resized) {
    this.#paint = paint;
    const observer = new ResizeObserver(([{ contentRect }]) => {
      this.width = contentRect.width;
      this.height = contentRect.height;
      if (!this.width || !this.height) return;
      resized?.();
      this.#repaint();
    });
    observer.observe(this.canvas);
    signal.addEventListener('abort', () => observer.disconnect());
    themeEvents.addEventListener('change', () => this.invalidate(), { signal });
  }

  invalidate() {
    if (this.#pending) return;
    this.#pending = true;
    requestAnimationFrame(() => {
      this.#pending = false;
      this.#repaint();
    });
  }

  #repaint() {
    const context = this.canvas.getContext('2d');
    if (!context || !this.width || !this.height) return;
    const [width, height] = [this.width, this.height].map((px) => Math.round(px * devicePixelRatio));
    if (width === this.canvas.width && height === this.canvas.height) context.reset();
    else Object.assign(this.canvas, { width, height });
    context.scale(devicePixelRatio, devicePixelRatio);
    context.textBaseline = 'middle';
    this.#paint(context);
  }
}
