// Tells the server where the brush goes, in grid cells.

import {holds, inGridCells} from "./tiles.js"

/** @import {Drag} from "./gestures.js" */
/** @import {Point} from "./pen.js" */
/** @import {Say} from "./stage.js" */
/** @import {Tile} from "./tiles.js" */

const STROKE_MS = 40 // points are sent a few at a time, as a pen or a finger gives hundreds in a second
const SECOND_FINGER_MS = 150 // a touch paints nothing for so long, as it may become a pinch

/**
 * A stroke of the brush, or a click if the pointer does not move.
 * @param {Tile} tile
 * @param {Point} start
 * @param {Say} say
 * @param {{touch: boolean, zoomed: boolean}} how
 * @returns {Drag}
 */
export function stroke(tile, start, say, {touch, zoomed}) {
  const points = [inGridCells(tile, start)]
  const [left, top, width, height] = tile.box
  let [starts, due] = [true, performance.now() + (touch ? SECOND_FINGER_MS : 0)]
  const send = () => {
    if (points.length) say("stroke", {starts, points: points.splice(0)})
    starts = false
    due = performance.now() + STROKE_MS
  }
  /** @param {Point} point */
  const atEdge = ([x, y]) =>
    inGridCells(tile, [Math.min(Math.max(x, left), left + width), Math.min(Math.max(y, top), top + height)])
  return {
    move(from, to) {
      if (!zoomed || holds(tile, to)) {
        points.push(inGridCells(tile, to))
        if (performance.now() >= due) send()
      } else if (holds(tile, from)) {
        // Beyond the edge of a zoomed tile lie cells that nobody sees, so the stroke ends there.
        points.push(atEdge(to))
        send()
        starts = true
      }
    },
    end: (moved) => (moved ? send() : say("click", {x: points[0][0], y: points[0][1]})),
  }
}
