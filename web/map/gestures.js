// What the pointer, the wheel and the keys do to a map, and the buttons that do the same.
import { h, iconButton } from '../lib/dom.js';
import { HEADING_PX } from './layout.js';
import { snap } from './range.js';

/** @import { MapView } from './view.js' */

const DRAG_PX = 4;
/** A click this close to a sliver of a block is meant for it. */
const SNAP_PX = 3;
/** A mouse's notch is about 100; a touchpad sends many small turns. */
const WHEEL_PER_ZOOM = 50;

/**
 * Zooms about the selection or the last change if one is in sight, else about the middle.
 * @param {MapView} map
 * @param {number} factor
 */
function zoom({ viewport, cursor, marks }, factor) {
  const middle = viewport.layout.pageAt(0, viewport.top + viewport.height / 2).pfn;
  const pfn = [cursor, marks.changed[0]?.pfn].find(
    (candidate) => candidate !== undefined && viewport.heightOf(candidate) !== undefined);
  viewport.zoom(factor, pfn ?? middle, viewport.height / 2);
}

/** @param {MapView} map */
function zoomToSelection(map) {
  if (map.cursor !== undefined) map.viewport.focus(map.rangeAt(map.cursor));
}

/** @param {MapView} map */
export function zoomButtons(map) {
  return h('div', { class: 'buttons' },
    iconButton('minus', 'Zoom out', () => zoom(map, 0.5)),
    iconButton('plus', 'Zoom in', () => zoom(map, 2)),
    iconButton('fit', 'Show all memory', () => zoom(map, 0)));
}

/**
 * The usable page under the pointer, if any.
 * @param {MapView} map
 * @param {MouseEvent} event
 */
function pageUnder({ viewport: { layout, top }, gutterPx, picture }, event) {
  const [x, y] = [event.offsetX - gutterPx, event.offsetY + top];
  const { pfn, hit } = layout.pageAt(x, y);
  if (!hit || event.offsetY < HEADING_PX) return undefined;
  const [from, to] = [-SNAP_PX, SNAP_PX].map((dx) => layout.pageAt(x + dx, y).pfn);
  return snap(pfn, picture.runs.filter(
    (run) => run.state === 'used' && run.pfn >= from && run.pfn + run.pages <= to));
}

/** @param {MapView} map */
function addPointer(map) {
  const { viewport, surface: { canvas } } = map;
  /** @type {{ y: number, top: number, onScrollbar: boolean, moved: boolean } | null} */
  let drag = null;
  /** Rows reflow as they zoom, so one page stays the target until the pointer moves. */
  let aim = { x: NaN, y: NaN, pfn: 0 };
  let turned = 0;

  canvas.addEventListener('pointerdown', (event) => {
    if (event.button !== 0) return;
    const onScrollbar = event.offsetX > map.gutterPx + viewport.layout.width;
    drag = { y: event.offsetY, top: viewport.top, onScrollbar, moved: false };
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener('pointermove', (event) => {
    if (!drag) {
      map.tooltip.point(pageUnder(map, event), event);
      return;
    }
    const dy = event.offsetY - drag.y;
    drag.moved ||= Math.abs(dy) > DRAG_PX;
    if (!drag.moved) return;
    map.tooltip.hide();
    const scale = drag.onScrollbar ? viewport.layout.height / viewport.height : -1;
    viewport.scrollTo(drag.top + dy * scale);
  });
  canvas.addEventListener('pointerup', async (event) => {
    const clicked = drag && !drag.moved;
    drag = null;
    if (!clicked) return;
    const pfn = pageUnder(map, event);
    map.picked(pfn === undefined ? pfn : await map.usedNear(pfn).catch(() => pfn));
  });
  canvas.addEventListener('pointercancel', () => (drag = null));
  canvas.addEventListener('pointerleave', () => map.tooltip.hide());
  canvas.addEventListener('dblclick', () => zoomToSelection(map));
  canvas.addEventListener('wheel', (event) => {
    // The wheel is left to the page when it could zoom no further out, or among many maps.
    const idle = !viewport.zoomed && event.deltaY > 0;
    const ignored = idle || (map.oneOfMany && document.activeElement !== canvas);
    if (ignored && !event.ctrlKey && !event.shiftKey) return;
    event.preventDefault();
    const described = map.tooltip.described;
    map.tooltip.hide();
    const delta = event.deltaY || (event.shiftKey ? event.deltaX : 0);
    if (event.shiftKey) {
      viewport.scrollTo(viewport.top + delta);
      return;
    }
    const { offsetX: x, offsetY: y } = event;
    if (!(Math.hypot(x - aim.x, y - aim.y) <= DRAG_PX)) {
      const nearest = viewport.layout.pageAt(x - map.gutterPx, y + viewport.top).pfn;
      aim = { x, y, pfn: described ?? nearest };
    }
    turned += event.ctrlKey ? delta * 4 : delta; // a pinch comes as a slow wheel with Ctrl held
    if (Math.abs(turned) < WHEEL_PER_ZOOM) return;
    viewport.zoom(turned < 0 ? 2 : 0.5, aim.pfn, y);
    turned = 0;
  }, { passive: false });
}

/**
 * Moves the selection by a block sideways, or by a row up or down, leaping over holes.
 * @param {MapView} map
 * @param {number} dx
 * @param {number} dy
 */
function moveCursor(map, dx, dy) {
  const { viewport, cursor, machine: { spans } } = map;
  let pfn = viewport.layout.pageAt(0, viewport.top + HEADING_PX).pfn;
  if (cursor !== undefined) {
    const range = map.rangeAt(cursor);
    const band = viewport.layout.bands.find(({ end }) => cursor < end) ?? viewport.layout;
    pfn = dx > 0 ? range.pfn + range.pages : dx < 0 ? range.pfn - 1 : cursor + dy * band.rowPages;
  }
  const span = dx + dy > 0
    ? spans.find((candidate) => pfn < candidate.pfn + candidate.pages)
    : spans.findLast((candidate) => pfn >= candidate.pfn);
  if (!span) return;
  pfn = snap(pfn, [span]);
  viewport.reveal(pfn);
  map.picked(pfn);
}

/** @type {Record<string, (map: MapView) => void>} */
const KEYS = {
  'ArrowLeft': (map) => moveCursor(map, -1, 0),
  'ArrowRight': (map) => moveCursor(map, 1, 0),
  'ArrowUp': (map) => moveCursor(map, 0, -1),
  'ArrowDown': (map) => moveCursor(map, 0, 1),
  'PageUp': ({ viewport }) => viewport.scrollTo(viewport.top - viewport.height * 0.8),
  'PageDown': ({ viewport }) => viewport.scrollTo(viewport.top + viewport.height * 0.8),
  'Home': ({ viewport }) => viewport.scrollTo(0),
  'End': ({ viewport }) => viewport.scrollTo(Infinity),
  'Enter': zoomToSelection,
  'Escape': (map) => map.picked(undefined),
  '+': (map) => zoom(map, 2),
  '=': (map) => zoom(map, 2),
  '-': (map) => zoom(map, 0.5),
  '0': (map) => zoom(map, 0),
};

/** @param {MapView} map */
export function addGestures(map) {
  const { canvas } = map.surface;
  canvas.tabIndex = 0;
  canvas.setAttribute('role', 'application');
  canvas.setAttribute('aria-label', 'Memory map. Arrow keys select a block; plus and minus zoom.');
  canvas.addEventListener('keydown', (event) => {
    if (!(event.key in KEYS) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    KEYS[event.key](map);
  });
  addPointer(map);
}
