// A grid of three axes, seen from any side: molecules as dots where they are few, and otherwise as a glowing mist.
// Points are (x, y, z) in cells. `solids.py` draws the same for files.

import {colours, drawLines, drawPixels} from "./flat.js"
import {clipTo, disc, inTypeUpTo, rule, write} from "./pen.js"
import {drawScaleBar} from "./rulers.js"
import {overlap} from "./zoom.js"

/** @import {Place} from "./flat.js" */
/** @import {DotField, Field, GridLayout, GridPicture, Turn} from "./packets.js" */
/** @import {Box, Pen, Point} from "./pen.js" */
/** @import {Drawn} from "./tiles.js" */
/** @import {Zoom} from "./zoom.js" */
/** @typedef {(x: number, y: number, z: number) => number} Measure how far a point lies along one direction */

const NIGHT = "#0b0f14"
const MIST = 9 // how many times over a full grid is opaque along its length
const MOST_RAYS = 190 // along a side of the picture

/**
 * The directions right, up and towards the viewer.
 * @param {Turn} turn
 * @param {boolean} down whether y points down, and so z away
 */
function basis([yaw, pitch], down) {
  const [cy, sy, cp, sp] = [Math.cos(yaw), Math.sin(yaw), Math.cos(pitch), Math.sin(pitch)]
  return [
    [cy, 0, sy],
    [sp * sy, cp, -sp * cy],
    [-cp * sy, sp, cp * cy],
  ].map(([x, y, z]) => (down ? [x, -y, -z] : [x, y, z]))
}

/**
 * A fixed place in [−½, ½) for a number, so that a molecule that stays in its cell stays still.
 * @param {number} number
 */
function scatter(number) {
  number = Math.imul(number ^ (number >>> 16), 0x45d9f3b)
  number = Math.imul(number ^ (number >>> 16), 0x45d9f3b)
  return (number ^ (number >>> 16)) / 2 ** 32
}

/**
 * @param {Pen} pen
 * @param {GridLayout} layout
 * @param {DotField[]} fields
 * @param {Place} place
 * @param {Measure} depth from 0 at the back to 1 at the front
 * @param {number} perCell pixels per grid cell
 */
function drawDots(pen, layout, fields, place, depth, perCell) {
  const [columns, rows] = layout.size
  const total = fields.reduce((sum, field) => sum + field.total, 0)
  const size = Math.max(1.5, Math.min(6, (perCell * Math.hypot(...layout.size)) / (2.6 * Math.sqrt(total + 1))))
  /** @type {Point[][][]} */
  const layers = Array.from({length: 6}, () => fields.map(() => [])) // from the back, so that near dots hide far ones
  for (const [number, {values}] of fields.entries())
    for (let cell = 0; cell < values.length; cell++)
      for (let molecule = 0; molecule < values[cell]; molecule++) {
        const seed = 3 * (cell + values.length * (number + 7 * molecule))
        const x = (cell % columns) + scatter(seed)
        const y = (Math.floor(cell / columns) % rows) + scatter(seed + 1)
        const z = Math.floor(cell / columns / rows) + scatter(seed + 2)
        layers[Math.min(Math.max(Math.floor(6 * depth(x, y, z)), 0), 5)][number].push(place(x, y, z))
      }
  for (const [near, layer] of layers.entries())
    for (const [number, dots] of layer.entries()) {
      pen.fillStyle = `rgb(${layout.lights[fields[number].light].map((light) => light * (0.55 + 0.09 * near))})`
      for (const [x, y] of dots) pen.fillRect(x - size / 2, y - size / 2, size, size)
    }
}

/**
 * A ray for each pixel gathers the light of the cells that it passes, from the front.
 * @param {Pen} pen
 * @param {GridLayout} layout
 * @param {Field[]} fields
 * @param {number[][]} directions
 * @param {Box} whole round all of the grid
 * @param {Box} box the part of that which is seen
 * @param {number} perCell pixels per grid cell
 * @param {boolean} thick beside dots, which are opaque however thin their layer
 */
function drawMist(pen, layout, fields, [right, up, towards], whole, box, perCell, thick) {
  const size = layout.size
  const extent = [box[2] / perCell, box[3] / perCell]
  const [aside, below] = [0, 1].map(
    (axis) => (box[axis] - whole[axis] + (box[axis + 2] - whole[axis + 2]) / 2) / perCell,
  )
  const cells = colours(layout, fields, thick ? 0.5 : 2)
  const step = Math.max(1 / 4, Math.max(...extent) / MOST_RAYS)
  const [columns, rows] = extent.map((length) => Math.ceil(length / step))
  const rgba = new Uint8ClampedArray(4 * columns * rows)
  const opacity = Math.min(1, MIST / (thick ? Math.min(...size) : Math.max(...size))) / 255
  const [dx, dy, dz] = towards
  const start = [0, 0, 0]
  for (let pixel = 0; pixel < columns * rows; pixel++) {
    const u = (((pixel % columns) + 0.5) / columns - 0.5) * extent[0] + aside
    const v = ((Math.floor(pixel / columns) + 0.5) / rows - 0.5) * extent[1] - below
    let [front, back] = [Infinity, -Infinity]
    for (let axis = 0; axis < 3; axis++) {
      start[axis] = size[axis] / 2 + u * right[axis] + v * up[axis]
      const [one, other] = [-start[axis] / towards[axis], (size[axis] - start[axis]) / towards[axis]]
      front = Math.min(front, Math.max(one, other))
      back = Math.max(back, Math.min(one, other))
    }
    let [red, green, blue, clear] = [0, 0, 0, 1]
    for (let t = front - 0.3; t > back && clear > 0.03; t--) {
      const at =
        4 * (((start[0] + t * dx) | 0) + size[0] * (((start[1] + t * dy) | 0) + size[1] * ((start[2] + t * dz) | 0)))
      const share = clear * opacity * cells[at + 3]
      red += share * cells[at]
      green += share * cells[at + 1]
      blue += share * cells[at + 2]
      clear -= share
    }
    if (clear < 1) rgba.set([red / (1 - clear), green / (1 - clear), blue / (1 - clear), 255 * (1 - clear)], 4 * pixel)
  }
  drawPixels(pen, rgba, columns, box, true)
}

/**
 * The directions of the axes, in a corner.
 * @param {Pen} pen
 * @param {number[][]} directions
 * @param {Box} box
 * @param {boolean} backed by a dark disc, as molecules may be behind it
 */
function drawCompass(pen, [right, up], [left, top, , height], backed) {
  const em = pen.em
  /** @type {(axis: number, length: number) => Point} */
  const corner = (axis, length) => [left + 2.6 * em + length * right[axis], top + height - 2.6 * em - length * up[axis]]
  if (backed) disc(pen, ...corner(0, 0), 2.5 * em, `${NIGHT}c0`, "transparent")
  for (const axis of [0, 1, 2]) {
    rule(pen, corner(axis, 0), corner(axis, 1.4 * em), "#aab4be")
    write(pen, "xyz"[axis], ...corner(axis, 2 * em), "center", "#aab4be")
  }
}

/**
 * @param {Pen} pen
 * @param {GridLayout} layout
 * @param {GridPicture} picture
 * @param {Field[]} fields
 * @param {Box} box
 * @param {Zoom} zoom
 * @param {Turn} turn
 * @returns {Drawn}
 */
export function drawSolid(pen, layout, picture, fields, box, {factor, middle}, turn) {
  const [left, top, width, height] = box
  const [size, em, directions] = [layout.size, pen.em, basis(turn, layout.down)]
  const extent = directions.map((along) => along.reduce((sum, part, axis) => sum + Math.abs(part) * size[axis], 0))
  const fitted = Math.max(0.94 * Math.min(width / Math.hypot(...size), (height - em) / extent[1]), 0.01)
  const perCell = factor * fitted
  /** @type {Measure[]} */
  const [right, up, towards] = directions.map(
    ([a, b, c]) =>
      (x, y, z) =>
        a * (x + 0.5 - size[0] / 2) + b * (y + 0.5 - size[1] / 2) + c * (z + 0.5 - size[2] / 2),
  )
  /** @type {Point} */
  const centre = [left + width / 2, top + height / 2]
  const [x, y, z] = size.map((length, axis) => middle[axis] * length - 0.5)
  const [middleX, middleY] = [centre[0] - perCell * right(x, y, z), centre[1] + perCell * up(x, y, z)]
  const [wide, tall] = [perCell * extent[0], perCell * extent[1]]
  /** @type {Box} */
  const whole = [middleX - wide / 2, middleY - tall / 2, wide, tall]
  /** @type {Place} */
  const place = (x, y, z) => [middleX + perCell * right(x, y, z), middleY - perCell * up(x, y, z)]
  clipTo(pen, box)
  pen.fillStyle = NIGHT
  pen.fillRect(...box)
  if (picture.dots && "total" in fields[0]) {
    const dotFields = /** @type {DotField[]} */ (fields)
    drawDots(pen, layout, dotFields, place, (x, y, z) => 0.5 + towards(x, y, z) / extent[2], perCell)
  } else {
    drawMist(pen, layout, fields, directions, whole, overlap(whole, box), perCell, picture.dots)
  }
  drawLines(pen, layout.outlines, 3, place, "rgb(200 215 230 / 0.4)")
  if (picture.probe) disc(pen, ...place(...picture.probe), 8, "transparent", "#fff", 2)
  inTypeUpTo(pen, Math.min(width / 16, height / 8), () => {
    drawCompass(pen, directions, box, factor > 1)
    drawScaleBar(pen, layout, perCell, box)
  })
  pen.restore()
  /** @type {Point[]} */
  const perPixel = size.map((length, axis) => [
    directions[0][axis] / (fitted * length),
    -directions[1][axis] / (fitted * length),
  ])
  return {box, whole, centre, perPixel, bottom: top + height}
}
