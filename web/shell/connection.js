// Says when the server is out of reach, and asks for the token when it wants one.
import { field, fill, form, h } from '../lib/dom.js';

/** @import { ApiError } from '../lib/api.js' */

function tokenForm() {
  const token = h('input', { type: 'password', required: true });
  const signIn = () => {
    location.search = `?token=${encodeURIComponent(token.value.trim())}`;
  };
  return h('div', { class: 'notice info' }, h('div', {},
    h('strong', {}, 'This server needs its token'),
    h('p', {}, 'It printed the token when it started.'),
    form(signIn, 'row', field('Token', token), h('button', { class: 'primary' }, 'Sign in'))));
}

export class Connection {
  element = h('div', { role: 'status' });
  #problem = '';

  /** @param {ApiError} error */
  lost({ code, message }) {
    if (code === this.#problem) return;
    this.#problem = code;
    document.body.classList.add('offline');
    fill(this.element, code === 'unauthorized' ? tokenForm() : h('div', { class: 'notice error' },
      h('div', {}, h('strong', {}, 'Connection lost.'), ` ${message} Trying to reconnect…`)));
  }

  /** @returns {boolean} whether it had been lost */
  found() {
    const recovered = this.#problem !== '';
    this.#problem = '';
    document.body.classList.remove('offline');
    fill(this.element);
    return recovered;
  }
}
