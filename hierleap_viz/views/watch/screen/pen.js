// Text, lines and discs on a canvas. Lengths are in CSS pixels, from the top left.

/**
 * A canvas's context, with the size, the colour of text and the font size of its element.
 * @typedef {CanvasRenderingContext2D & {width: number, height: number, ink: string, em: number}} Pen
 */
/** @typedef {[x: number, y: number]} Point */
/** @typedef {[left: number, top: number, width: number, height: number]} Box */
/** @typedef {[colour: string, width?: number, dash?: number[]]} LineStyle */

const SMALLEST_TYPE = 9 // pixels

/** @param {() => void} action */
export function oncePerPaint(action) {
  let due = false
  return () => {
    if (due) return
    due = true
    requestAnimationFrame(() => {
      due = false
      action()
    })
  }
}

/**
 * Clears the canvas. A hidden one has no pen.
 * @param {HTMLCanvasElement} canvas
 * @returns {Pen | null}
 */
export function penOf(canvas) {
  const [width, height, density] = [canvas.clientWidth, canvas.clientHeight, Math.min(devicePixelRatio, 2)]
  const pen = width && height && canvas.getContext("2d")
  if (!pen) return null
  const size = [Math.round(width * density), Math.round(height * density)]
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size
  const style = getComputedStyle(canvas)
  pen.setTransform(density, 0, 0, density, 0, 0)
  pen.clearRect(0, 0, width, height)
  pen.font = `${style.fontSize} ${style.fontFamily}`
  pen.lineJoin = "round"
  return Object.assign(pen, {width, height, ink: style.color, em: parseFloat(style.fontSize)})
}

/**
 * @param {Pen} pen
 * @param {string} text
 * @param {number} x
 * @param {number} y
 * @param {CanvasTextAlign} align
 * @param {number} [most] a width to squeeze it into
 */
export function write(pen, text, x, y, align = "center", colour = pen.ink, most = undefined) {
  Object.assign(pen, {textAlign: align, textBaseline: "middle", fillStyle: colour})
  pen.fillText(text, x, y, most)
}

/**
 * As much of a text as fits in a width.
 * @param {Pen} pen
 * @param {string} text
 * @param {number} width
 */
export function shortened(pen, text, width) {
  const letters = [...text]
  while (letters.length > 1 && pen.measureText(text).width > width + 0.5) {
    letters.pop()
    text = `${letters.join("")}…`
  }
  return text
}

/**
 * Draws with smaller type, where the pen's own is too large for the room.
 * @param {Pen} pen
 * @param {number} size the font size that would fit
 * @param {() => void} draw
 */
export function inTypeUpTo(pen, size, draw) {
  const {em, font} = pen
  pen.em = Math.min(em, Math.max(size, SMALLEST_TYPE))
  pen.font = font.replace(/[\d.]+px/, `${pen.em}px`)
  draw()
  Object.assign(pen, {em, font})
}

/**
 * Nothing is drawn outside the box until the pen is restored.
 * @param {Pen} pen
 * @param {Box} box
 */
export function clipTo(pen, box) {
  pen.save()
  pen.beginPath()
  pen.rect(...box)
  pen.clip()
}

/**
 * A line through `count` points, which breaks where one is not finite.
 * @param {Pen} pen
 * @param {number} count
 * @param {(index: number) => Point} point
 * @param {string} colour
 * @param {number[]} dash
 */
export function trace(pen, count, point, colour, width = 1, dash = []) {
  pen.beginPath()
  for (let index = 0, down = false; index < count; index++) {
    const [x, y] = point(index)
    const finite = Number.isFinite(x + y)
    if (finite && down) pen.lineTo(x, y)
    else if (finite) pen.moveTo(x, y)
    down = finite
  }
  Object.assign(pen, {strokeStyle: colour, lineWidth: width})
  pen.setLineDash(dash)
  pen.stroke()
}

/** @type {(pen: Pen, from: Point, to: Point, ...style: LineStyle) => void} */
export const rule = (pen, from, to, ...style) => trace(pen, 2, (index) => (index ? to : from), ...style)

/**
 * @param {Pen} pen
 * @param {number} x
 * @param {number} y
 * @param {number} radius
 * @param {string} fill
 * @param {string} edge
 */
export function disc(pen, x, y, radius, fill, edge, width = 1) {
  pen.beginPath()
  pen.arc(x, y, radius, 0, 2 * Math.PI)
  pen.setLineDash([])
  Object.assign(pen, {fillStyle: fill, strokeStyle: edge, lineWidth: width})
  pen.fill()
  pen.stroke()
}
