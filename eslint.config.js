import js from '@eslint/js';
import globals from 'globals';

export default [
  { ignores: ['build/', '.pagescope/'] },
  js.configs.recommended,
  { rules: { eqeqeq: 'error', 'prefer-const': 'error', 'no-var': 'error' } },
  { files: ['web/**'], languageOptions: { globals: globals.browser } },
  { ignores: ['web/**'], languageOptions: { globals: globals.node } },
  // What these hand to the page runs in the browser.
  { files: ['tests/browser/**', 'tests/bench/**'], languageOptions: { globals: globals.browser } },
];
