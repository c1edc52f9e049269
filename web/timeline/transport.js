// Which step is shown, and the controls that scrub, step and play through a history.
import { h, iconButton, isShortcut } from '../lib/dom.js';
import { clamp, count, roughly } from '../lib/format.js';
import { recallNumber, remember } from '../lib/place.js';

const SPEEDS = [2, 10, 50, 500, 5000, 50000]; // ops a second
const PLAY_SECONDS = 40; // the first speed offered gets through the history in this time

export class Transport {
  last = 0;
  /** Hears of each move; `byUser` is false when new ops caused it. @type {(byUser: boolean) => void} */
  moved = () => {};
  /** Undefined follows the end of the history as it grows. */
  #pinned = recallNumber('step');
  #frame = 0;
  /** @type {HTMLInputElement[]} */
  #sliders = [];
  #number = h('input', { type: 'number', min: 0, 'aria-label': 'Go to step', class: 'step' });
  #total = h('span', { class: 'muted' });
  #play = iconButton('play', 'Play', () => this.#setPlaying(!this.#frame));
  #speed = h('select', { 'aria-label': 'Speed of play' },
    SPEEDS.map((speed) => h('option', { value: speed }, `${roughly(speed)} ops/s`)));

  /**
   * @param {AbortSignal} signal
   * @param {number} last
   * @param {number} [first] the step to show if the URL names none
   */
  constructor(signal, last, first) {
    this.#pinned ??= first;
    this.#speed.value = String(SPEEDS.find((speed) => speed * PLAY_SECONDS >= last) ?? SPEEDS.at(-1));
    this.#number.addEventListener('change', () => this.seek(Math.round(Number(this.#number.value))));
    this.element = h('div', { class: 'transport' },
      h('div', { class: 'buttons' },
        iconButton('first', 'First step', () => this.seek(0)),
        iconButton('back', 'Previous step', () => this.seek(this.step - 1)),
        this.#play,
        iconButton('forward', 'Next step', () => this.seek(this.step + 1)),
        iconButton('last', 'Latest step', () => this.seek(Infinity))),
      h('label', {}, 'Step ', this.#number, ' ', this.#total),
      this.#speed);
    this.extend(last);
    addEventListener('keydown', (event) => this.#key(event), { signal });
    signal.addEventListener('abort', () => this.#setPlaying(false));
  }

  get step() {
    return Math.min(this.#pinned ?? this.last, this.last);
  }

  /** Makes a slider to lay over a plot. */
  slider() {
    const slider = h('input', { type: 'range', min: 0, 'aria-label': 'Timeline' });
    slider.addEventListener('input', () => this.seek(slider.valueAsNumber));
    this.#sliders.push(slider);
    this.#display();
    return slider;
  }

  /** @param {number} last the history's new length */
  extend(last) {
    this.last = last;
    this.#display();
    this.moved(false);
  }

  /** @param {number} step the last or later follows the history again */
  seek(step) {
    this.#setPlaying(false);
    this.#move(step);
    this.#number.value = String(this.step);
  }

  /** @param {number} step */
  #move(step) {
    this.#pinned = step < this.last ? clamp(step, 0, this.last) : undefined;
    remember({ step: this.#pinned });
    this.#display();
    this.moved(true);
  }

  #display() {
    for (const input of [this.#number, ...this.#sliders]) {
      input.max = String(this.last);
      const beingTyped = input === this.#number && input === document.activeElement;
      if (!beingTyped) input.value = String(this.step);
    }
    this.#total.textContent = `of ${count(this.last)}`;
  }

  /** @param {boolean} playing */
  #setPlaying(playing) {
    cancelAnimationFrame(this.#frame);
    this.#frame = 0;
    this.#play.dataset.icon = playing ? 'pause' : 'play';
    this.#play.title = playing ? 'Pause' : 'Play';
    this.#play.setAttribute('aria-label', this.#play.title);
    if (!playing) return;

    let position = this.step === this.last ? 0 : this.step;
    let before = performance.now();
    const advance = () => {
      const now = performance.now();
      position += (Math.min(now - before, 250) / 1000) * Number(this.#speed.value);
      before = now;
      if (Math.floor(position) !== this.step) this.#move(Math.floor(position));
      if (position >= this.last) this.#setPlaying(false);
      else this.#frame = requestAnimationFrame(advance);
    };
    advance();
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    if (!isShortcut(event)) return;
    if (event.key === ',') this.seek(this.step - 1);
    if (event.key === '.') this.seek(this.step + 1);
    if (event.key === 'p') this.#setPlaying(!this.#frame);
  }
}
