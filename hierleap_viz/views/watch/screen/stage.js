// The large picture: draws its tiles, reads counts under the pointer, and says what each gesture, key and button does.

import {listenToGestures} from "./gestures.js"
import {oncePerPaint, penOf} from "./pen.js"
import {stroke} from "./stroke.js"
import {drawTiles, holds, inGridCells} from "./tiles.js"
import {makeToolbar, savePicture} from "./toolbar.js"
import {Zoom} from "./zoom.js"

/** @import {Drag} from "./gestures.js" */
/** @import {Parts, Picture, Turn} from "./packets.js" */
/** @import {Point} from "./pen.js" */
/** @import {Tile} from "./tiles.js" */
/** @typedef {(kind: string, rest?: object) => void} Say sends a message to `Watch._obey` */

const ZOOM_STEP = Math.SQRT2
/** @type {Record<string, Point | undefined>} */
const ARROWS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]}
/** @type {Record<string, "in" | "out" | "whole" | undefined>} */
const ZOOM_KEYS = {"+": "in", "=": "in", "-": "out", _: "out", 0: "whole"}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {HTMLElement} tooltip
 * @param {Parts} parts
 * @param {Say | null} say null for a viewer who may change nothing
 */
export function makeStage(canvas, tooltip, parts, say) {
  /** @type {Tile[]} */
  let tiles = []
  /** @type {Turn} */
  let turn = [0, 0]
  let toldTurn = ""
  const zoom = new Zoom()
  let panning = false // whether a plain drag pans, by the toolbar's button
  /** @type {Point | null} */
  let hover = null
  /** @type {Picture | null} */
  let drawn = null
  let solid = false // as drawn

  function draw() {
    const {layout, picture} = parts
    if (!layout || picture?.layout !== layout.number) return
    if (toolbar.element.hidden !== !layout.size) toolbar.element.hidden = !layout.size
    if (layout.size) zoom.follow(layout)
    else zoom.reset()
    const pen = penOf(canvas)
    if (!pen) return
    drawn = picture
    solid = layout.size?.length === 3
    if (String(picture.turn) !== toldTurn && !gestures.pressed())
      [turn, toldTurn] = [picture.turn, String(picture.turn)]
    panning &&= zoom.factor > 1
    toolbar.show(zoom, say || solid ? panning : null)
    const idle = !layout.size || (pans() && zoom.factor === 1) // a drag does nothing, so a finger may scroll the page
    canvas.style.cursor = idle ? "" : pans() ? "move" : solid ? "grab" : "crosshair"
    canvas.style.touchAction = idle ? "pan-x pan-y" : "none"
    canvas.ariaLabel = [layout.spoken, ...(picture.chart ? [] : (picture.titles ?? []))].join(". ")
    tiles = []
    if (!picture.chart && layout.size) tiles = drawTiles(pen, layout, picture, zoom, turn)
    showCounts()
  }

  /** @param {Point} point */
  const tileAt = (point) => tiles.find((tile) => holds(tile, point))

  function showCounts() {
    const tile = hover && !solid && tileAt(hover)
    tooltip.hidden = true
    if (!hover || !tile) return
    const {size, inside, axes, spacing, lengthUnit, across, up} = tile.layout
    const at = inGridCells(tile, hover).map((along, axis) => Math.min(Math.round(along), size[axis] - 1))
    const index = at[0] + size[0] * at[1]
    if ((inside && !inside[index % inside.length]) || Number.isNaN(tile.fields[0].values[index])) return
    const counts = tile.fields.map(
      ({name, values, unit}) =>
        `${name}: ${values[index].toLocaleString("en", {maximumSignificantDigits: values[index] % 1 ? 3 : 16})} ${unit}`,
    )
    // As `place_text` has it: the cell's centre, or its number if the grid has no size.
    /** @param {number} n */
    const along = (n) => {
      const axis = [across, up][n]
      if (!spacing || !axis) return at[n]
      const decimals = Math.max(0, 2 - Math.floor(Math.log10(spacing)))
      return Number((axis.range[0] + (at[n] + 0.5) * spacing).toFixed(decimals))
    }
    const place = [...axes].map((axis, n) => `${axis} = ${along(n)}`).join(", ") + (spacing ? ` ${lengthUnit}` : "")
    tooltip.textContent = [`cell ${place}`, ...counts].join("\n")
    const flipped = hover[0] > canvas.clientWidth / 2
    tooltip.style.cssText = `left: ${hover[0]}px; top: ${hover[1]}px;
      translate: ${flipped ? "calc(-100% - 14px)" : "14px"} -50%`
    tooltip.hidden = false
  }

  /**
   * @param {number} across
   * @param {number} down
   */
  function turnBy(across, down) {
    turn = [turn[0] + across, Math.min(Math.max(turn[1] + down, -Math.PI / 2), Math.PI / 2)]
    redraw()
  }
  const tellTurn = () => say?.("turn", {yaw: turn[0], pitch: turn[1]})

  /**
   * @param {Tile} tile
   * @param {Point} from
   * @param {Point} to
   * @param {number} times
   */
  function moveView(tile, from, to, times = 1) {
    zoom.enlarge(tile, times, from)
    zoom.pan(tile, to[0] - from[0], to[1] - from[1])
    redraw()
  }

  /**
   * About the middle, or about the present in a space–time picture whose top is in view.
   * @param {number} times
   */
  function zoomBy(times) {
    const [tile] = tiles
    if (!tile) return
    const present = tile.layout.axes.length === 1 && tile.box[1] - tile.whole[1] < 1
    /** @type {Point} */
    const point = [tile.centre[0], present ? tile.box[1] : tile.centre[1]]
    moveView(tile, point, point, times)
  }

  /** @param {boolean} asked by a key or a mouse button */
  const pans = (asked = false) => (zoom.factor > 1 && (asked || panning)) || !(say || solid)

  const actions = {
    in: () => zoomBy(ZOOM_STEP),
    out: () => zoomBy(1 / ZOOM_STEP),
    whole: () => zoomBy(0),
    pan() {
      panning = !panning
      redraw()
    },
    save: () => savePicture(canvas, getComputedStyle(toolbar.element).backgroundColor, parts.layout?.title ?? ""),
  }
  const toolbar = makeToolbar(actions)
  canvas.after(toolbar.element)

  const gestures = listenToGestures(canvas, {
    tileAt,
    moveView,
    hover(point) {
      hover = point
      showCounts()
    },
    /** @returns {Drag} */
    drag(tile, start, event) {
      if (event.button || pans(event.shiftKey)) return {move: (from, to) => moveView(tile, from, to)}
      if (say && !solid)
        return stroke(tile, start, say, {touch: event.pointerType === "touch", zoomed: zoom.factor > 1})
      return {move: (from, to) => turnBy((to[0] - from[0]) / 120, (to[1] - from[1]) / 120), end: tellTurn}
    },
    key({key, shiftKey}) {
      const [arrow, action, tile] = [ARROWS[key], ZOOM_KEYS[key], tiles[0]]
      if (!tile) return false
      if (action) actions[action]()
      else if (arrow && solid && !pans(shiftKey)) {
        turnBy(0.2 * arrow[0], 0.2 * arrow[1])
        tellTurn()
      } else if (arrow && zoom.factor > 1)
        moveView(tile, [(arrow[0] * tile.box[2]) / 8, (arrow[1] * tile.box[3]) / 8], [0, 0])
      else return false
      return true
    },
  })

  const redraw = oncePerPaint(draw)
  return {redraw, zoom, tiles: () => tiles, turn: () => turn, drawn: () => drawn}
}
