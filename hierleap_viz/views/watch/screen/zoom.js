// Which part of the grid one viewer looks at. All tiles share it, and the server never learns of it.

/** @import {GridLayout} from "./packets.js" */
/** @import {Box, Point} from "./pen.js" */

/**
 * How a tile lies on the grid when it is not zoomed.
 * @typedef {object} Bearings
 * @property {Point} centre where the grid's middle is on the canvas
 * @property {Point[]} perPixel for each axis, the share of its length in a pixel to the right and in a pixel down
 */

const FEWEST_CELLS = 4 // along the longest axis, at the highest zoom
const LEAST_LIMIT = 4 // even a tiny grid can be enlarged so many times

export class Zoom {
  factor = 1
  /** The point that is in the middle of the view, as a share of each axis. A view in 3D turns about it. */
  middle = [0.5, 0.5, 0.5]
  most = 1
  #subject = ""

  /**
   * Starts afresh on another model or grid, or on other axes of it.
   * @param {GridLayout & {title: string, about: string}} layout
   */
  follow({title, about, size, axes}) {
    const subject = JSON.stringify([title, about, size, axes])
    if (subject !== this.#subject) this.reset()
    this.#subject = subject
    this.most = Math.max(Math.max(...size.slice(0, axes.length)) / FEWEST_CELLS, LEAST_LIMIT)
  }

  reset() {
    this.factor = 1
    this.middle = [0.5, 0.5, 0.5]
  }

  /**
   * Drags the picture by so many pixels, as far as the grid goes.
   * @param {Bearings} tile
   * @param {number} right
   * @param {number} down
   */
  pan({perPixel}, right, down) {
    const half = 0.5 / this.factor
    this.middle = perPixel.map(([x, y], axis) =>
      Math.min(Math.max(this.middle[axis] - (x * right + y * down) / this.factor, half), 1 - half),
    )
  }

  /**
   * What is at the point stays there.
   * @param {Bearings} tile
   * @param {number} times
   * @param {Point} point
   */
  enlarge(tile, times, [x, y]) {
    const [before, wanted] = [this.factor, this.factor * times]
    this.factor = wanted < 1.001 ? 1 : Math.min(wanted, this.most) // rounding must not leave it a hair above 1
    const back = 1 - this.factor / before
    this.pan(tile, back * (x - tile.centre[0]), back * (y - tile.centre[1]))
  }
}

/**
 * @param {Box} one
 * @param {Box} other
 * @returns {Box}
 */
export function overlap(one, other) {
  const [left, top] = [0, 1].map((axis) => Math.max(one[axis], other[axis]))
  const [right, bottom] = [0, 1].map((axis) => Math.min(one[axis] + one[axis + 2], other[axis] + other[axis + 2]))
  return [left, top, right - left, bottom - top]
}
