// Lays out and draws one tile for each group of species, with its title and its key.

import {drawFlat} from "./flat.js"
import {arrangeKey, drawKey} from "./key.js"
import {inTypeUpTo, write} from "./pen.js"
import {drawSolid} from "./solid.js"

/** @import {Field, GridLayout, GridPicture, Turn} from "./packets.js" */
/** @import {Box, Pen, Point} from "./pen.js" */
/** @import {Bearings, Zoom} from "./zoom.js" */

/**
 * `box` is what is seen of the picture, `whole` is where all of it would be, and `bottom` is where its rulers end.
 * @typedef {Bearings & {box: Box, whole: Box, bottom: number}} Drawn
 */
/** @typedef {Drawn & {fields: Field[], layout: GridLayout}} Tile as drawn: a newer layout may have come since */

const GAP = 8 // pixels

/**
 * @param {number[]} room its width and height
 * @param {number} count
 * @param {number[]} shape
 * @param {boolean} paired whether each two tiles belong side by side; a lone pair may also stand one above the other
 * @param {(width: number) => number} words the height of the title and the key of a tile so wide
 * @returns {Box[]}
 */
function tileBoxes([wide, tall], count, [columns, rows], paired, words) {
  const choices = Array.from({length: count}, (_, index) => index + 1)
    .filter((across) => !paired || count === 2 || across % 2 === 0)
    .map((across) => {
      const [width, height] = [(wide + GAP) / across - GAP, tall / Math.ceil(count / across)]
      return {across, width, height, side: Math.min(width / columns, (height - words(width)) / rows)}
    })
  const {across, width, height} = choices.reduce((one, other) => (other.side > one.side ? other : one))
  return Array.from({length: count}, (_, n) => [
    (n % across) * (width + GAP),
    Math.floor(n / across) * height,
    width,
    height,
  ])
}

/**
 * All titles have the size at which the longest fits.
 * @param {Pen} pen
 * @param {string[]} titles
 * @param {number} number
 * @param {Box} box the picture under it
 * @param {number} room
 */
function drawTitle(pen, titles, number, [left, top, width], room) {
  pen.save()
  pen.font = `bold ${pen.font}`
  const most = Math.min(room, 2 * (pen.width - left) - width)
  const size = (pen.em * most) / Math.max(...titles.map((title) => pen.measureText(title).width))
  inTypeUpTo(pen, size, () => write(pen, titles[number], left + width / 2, top - 0.7 * pen.em, "center", pen.ink, most))
  pen.restore()
}

/**
 * @param {Pen} pen
 * @param {GridLayout} layout
 * @param {GridPicture} picture
 * @param {Zoom} zoom
 * @param {Turn} turn
 * @returns {Tile[]}
 */
export function drawTiles(pen, layout, picture, zoom, turn) {
  const [em, groups, titles] = [pen.em, picture.tiles, picture.titles ?? []]
  const drawTile = layout.size.length === 3 ? drawSolid : drawFlat
  const above = titles.length && 1.5 * em
  // A lone pair of pictures on one scale needs only one key, which may then be as wide as both.
  const shared = above && groups.length === 2 && !picture.dots ? arrangeKey(pen, layout, groups[0], pen.width) : null
  /** @param {number} width */
  const keyHeight = (width) =>
    shared ? 0 : Math.max(...groups.map((fields) => arrangeKey(pen, layout, fields, width).height))
  const boxes = tileBoxes(
    [pen.width, pen.height - (shared?.height ?? 0)],
    groups.length,
    picture.up ? [1, 1] : layout.size,
    above > 0,
    (width) => above + keyHeight(width) + em / 2,
  )
  const under = keyHeight(boxes[0][2])

  /**
   * Under the pictures from one to another, and within a stretch of the canvas.
   * @param {Tile} first
   * @param {Tile} last
   * @param {number} left
   * @param {number} room
   */
  function placeKey(first, last, left, room) {
    const [start, end] = [first.box[0], last.box[0] + last.box[2]]
    const key = arrangeKey(pen, layout, first.fields, room)
    const width = Math.min(Math.max(end - start, 22 * em, key.width), room)
    const from = Math.min(Math.max((start + end - width) / 2, left), left + room - width)
    drawKey(pen, layout, first.fields, {...key, width}, from, last.bottom)
  }

  const tiles = boxes.map(([left, top, width, height], number) => {
    const fields = groups[number]
    const solved = above && number % 2 // the equations have no blocks
    const [grid, frame] = solved
      ? [
          {...layout, borders: null},
          {...picture, discs: null},
        ]
      : [layout, picture]
    /** @type {Box} */
    const room = [left, top + above, width, height - above - under]
    const tile = {...drawTile(pen, grid, frame, fields, room, zoom, turn), fields, layout}
    if (above) drawTitle(pen, titles, number % 2, tile.box, width)
    if (!shared) placeKey(tile, tile, left, width)
    return tile
  })
  if (shared) placeKey(tiles[0], tiles[1], 0, pen.width)
  return tiles
}

/** @type {(tile: Tile, point: Point) => boolean} */
export const holds = ({box: [left, top, width, height]}, [x, y]) =>
  x >= left && x < left + width && y >= top && y < top + height

/**
 * Where a point of a flat picture is, in grid cells.
 * @param {Tile} tile
 * @param {Point} point
 * @returns {Point}
 */
export function inGridCells({whole: [left, top, width, height], layout}, [x, y]) {
  const [columns, rows] = layout.size
  const below = (y - top) / height
  return [((x - left) / width) * columns - 0.5, (layout.down ? below : 1 - below) * rows - 0.5]
}
