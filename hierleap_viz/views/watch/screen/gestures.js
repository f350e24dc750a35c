// Turns a mouse, fingers, a wheel and keys on the picture into drags, moves of the view and key presses.

/** @import {Point} from "./pen.js" */
/** @import {Tile} from "./tiles.js" */
/** @typedef {{move: (from: Point, to: Point) => void, end?: (moved: boolean) => void}} Drag */

/**
 * @typedef {object} Listener
 * @property {(point: Point) => Tile | undefined} tileAt
 * @property {(point: Point | null) => void} hover
 * @property {(tile: Tile, start: Point, event: PointerEvent) => Drag} drag says what a press does until it ends
 * @property {(tile: Tile, from: Point, to: Point, times: number) => void} moveView
 * @property {(event: KeyboardEvent) => boolean} key whether it had a use for the key
 */

const DRAG = 5 // pixels, under which a press is a click
const WHEEL_PIXELS = [1, 33, 400] // in each of a wheel's units: pixels, lines and pages
const ADVICE_MS = 1200

/** @type {(event: MouseEvent) => Point} */
const pointOf = (event) => [event.offsetX, event.offsetY]

/**
 * Whether the wheel has a page to scroll. What lies round a frame, as in some notebooks, cannot be seen.
 * @param {WheelEvent} event
 */
function scrolls(event) {
  for (const element of event.composedPath()) {
    if (!(element instanceof Element)) continue
    const {overflowY} = getComputedStyle(element)
    const may = /auto|scroll/.test(overflowY) || (element === document.scrollingElement && overflowY === "visible")
    if (may && element.scrollHeight > element.clientHeight + 2) return true
    if (element.matches(".presenting")) return false
  }
  return window.parent !== window
}

/** @param {Map<number, Point>} fingers */
function spanOf(fingers) {
  const [[x, y], [otherX, otherY]] = fingers.values()
  /** @type {Point} */
  const middle = [(x + otherX) / 2, (y + otherY) / 2]
  return {middle, length: Math.max(Math.hypot(x - otherX, y - otherY), 1)}
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Listener} listener
 */
export function listenToGestures(canvas, {tileAt, hover, drag, moveView, key}) {
  /** @type {Map<number, Point>} */
  const pointers = new Map()
  /** @type {Tile | undefined} where the first of them came down */
  let tile
  /** @type {(Drag & {last: Point, moved: boolean}) | null} */
  let press = null

  canvas.onpointerdown = (event) => {
    if (event.button > 1) return
    const point = pointOf(event)
    if (event.isPrimary) pointers.clear()
    if (event.isPrimary || !tile) tile = tileAt(point)
    if (event.button) event.preventDefault() // the middle button would start to scroll
    canvas.setPointerCapture(event.pointerId)
    pointers.set(event.pointerId, point)
    press = tile && event.isPrimary ? {...drag(tile, point, event), last: point, moved: false} : null
  }
  canvas.onpointermove = (event) => {
    const point = pointOf(event)
    hover(event.pointerType === "touch" || press ? null : point)
    if (!tile || !pointers.has(event.pointerId)) return
    const before = pointers.size > 1 && spanOf(pointers)
    pointers.set(event.pointerId, point)
    if (before) {
      const after = spanOf(pointers)
      moveView(tile, before.middle, after.middle, after.length / before.length)
    } else if (press) {
      press.moved ||= Math.hypot(point[0] - press.last[0], point[1] - press.last[1]) > DRAG
      if (!press.moved) return
      press.move(press.last, point)
      press.last = point
    }
  }
  canvas.onpointerup = (event) => {
    press?.end?.(press.moved)
    press = null
    pointers.delete(event.pointerId)
  }
  canvas.onpointercancel = canvas.onpointerleave = (event) => {
    press = null
    pointers.delete(event.pointerId)
    hover(null)
    removeEventListener("keydown", pressUnfocused)
  }

  const advice = Object.assign(document.createElement("div"), {className: "advice", hidden: true})
  advice.textContent = `Hold ${/Mac/.test(navigator.platform) ? "⌘" : "Ctrl"} and scroll to zoom`
  canvas.after(advice)
  let adviceEnds = 0
  canvas.addEventListener(
    "wheel",
    (event) => {
      const point = pointOf(event)
      const under = tileAt(point)
      if (!under || !event.deltaY) return
      clearTimeout(adviceEnds)
      advice.hidden = event.ctrlKey || event.metaKey || !scrolls(event)
      if (!advice.hidden) {
        adviceEnds = setTimeout(() => Object.assign(advice, {hidden: true}), ADVICE_MS)
        return
      }
      event.preventDefault()
      // A pinch on a touchpad comes as Ctrl with many small steps.
      const pixels = event.deltaY * WHEEL_PIXELS[event.deltaMode]
      const perDoubling = event.ctrlKey && Math.abs(pixels) < 30 ? 70 : 240
      if (!press) moveView(under, point, point, 2 ** (-pixels / perDoubling))
    },
    {passive: false},
  )

  /** @param {KeyboardEvent} event */
  function pressKey(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || press || !key(event)) return
    event.preventDefault()
    event.stopPropagation() // in Jupyter, 0 twice would restart the kernel
  }
  /**
   * Under the pointer, the picture also takes its keys from a control that has no use for them.
   * @param {KeyboardEvent} event
   */
  function pressUnfocused(event) {
    const [target] = event.composedPath()
    if (target instanceof Element && target.matches("body, button:not([role]), [type=checkbox]")) pressKey(event)
  }
  canvas.parentElement?.addEventListener("keydown", pressKey)
  canvas.onpointerenter = () => addEventListener("keydown", pressUnfocused)

  return {pressed: () => press !== null}
}
