// A card's charts as a picture that makes sense alone: larger, on white, with a title, all labels and a legend.

import {make, plain} from "./bokeh.js"
import {fullName} from "./hover.js"
import {makePlot} from "./plot.js"

/** @import {Axis, Chart, Line} from "./packets.js" */
/** @import {Plot} from "./plot.js" */

const PAPER = `position: fixed; left: -2000px; top: 0; width: 1000px; height: 480px; visibility: hidden;
  color: #222; font: 14px Roboto, Helvetica, Arial, sans-serif`

/** @type {Promise<Plot> | undefined} out of sight, and kept for the next picture */
let printer
/** @type {Promise<unknown> | undefined} the last picture that was asked of it */
let queue

function makePrinter() {
  const paper = document.body.appendChild(document.createElement("div"))
  paper.style.cssText = PAPER
  const title = make("Title", {text_font_size: "16px", text_color: "#222"})
  return makePlot(paper, {title, background_fill_color: "white", border_fill_color: "white", min_border_bottom: 8})
}

/** Bokeh builds views and lays them out a little after a change. */
async function settled() {
  for (let frames = 0; frames < 3; frames++) await new Promise(requestAnimationFrame)
}

/** @type {(axis: Axis, range: {start: number, end: number}) => Axis} */
const asSeen = (axis, {start, end}) => ({...axis, bare: false, range: [start, end]})

/**
 * The plots one above the other, as far as they are zoomed, and without their hidden lines.
 * @param {Plot[]} plots
 * @param {(line: Line) => boolean} shows
 * @param {string} title
 * @returns {Promise<Blob | null>}
 */
export function pictureOf(plots, shows, title) {
  const charts = plots.map(({model, shown}) => {
    const {x, y, lines, inputs, ...rest} = /** @type {Chart} */ (shown())
    const right = inputs && {...inputs, y: asSeen(inputs.y, model.extra_y_ranges.inputs)}
    return {
      ...rest,
      x: asSeen(x, model.x_range),
      y: asSeen(y, model.y_range),
      lines: lines.filter(shows),
      inputs: right,
    }
  })
  printer ??= makePrinter()
  const picture = Promise.all([printer, queue]).then(([plot]) => print(plot, charts, shows, title))
  queue = picture.catch(() => null)
  return picture
}

/**
 * @param {Plot} plot
 * @param {Chart[]} charts
 * @param {(line: Line) => boolean} shows
 * @param {string} title
 * @returns {Promise<Blob | null>}
 */
async function print({model, view, show}, charts, shows, title) {
  const [axis] = model.right
  /** @type {HTMLCanvasElement[]} */
  const pages = []
  for (const chart of charts) {
    const items = show(chart, shows).map(({renderers, ...line}) =>
      make("LegendItem", {label: {value: fullName(line)}, renderers}),
    )
    model.title.text = plain(title)
    await settled()
    model.right = [axis, make("Legend", {items, location: "top_left", border_line_color: "white"})]
    await settled()
    view.invalidate_layout()
    pages.push(view.export("png").canvas)
    model.right = [axis]
  }
  const [{width, height}] = pages
  const sheet = Object.assign(document.createElement("canvas"), {width, height: height * pages.length})
  const pen = /** @type {CanvasRenderingContext2D} */ (sheet.getContext("2d"))
  pen.fillStyle = "white"
  pen.fillRect(0, 0, sheet.width, sheet.height)
  for (const [number, page] of pages.entries()) pen.drawImage(page, 0, number * height)
  return new Promise((made) => sheet.toBlob(made))
}
