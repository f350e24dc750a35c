// The picture and the three plots, for a page's own Watch tab and for those who follow it.
// `feed.py` says what to show, in parts: the layout, the picture, the gauges and each card. Its markup is escaped.

import {makeCharts} from "./charts.js"
import {unpack} from "./packets.js"
import {oncePerPaint} from "./pen.js"
import {makeStage} from "./stage.js"

/** @import {Card, Gauges, Layout, Parts, Picture} from "./packets.js" */
/** @import {Say} from "./stage.js" */

const CARDS = ["speed", "acceptance", "totals"]
const FIRST_GAUGES = 3
const CHARTS_WAIT_MS = 1500
const TAKES_KEYS = "input:not([type=range]), textarea, select, [role=combobox], li"
const GAUGE = `<section class="card"><div class="top"><div class="head"></div><div class="actions own"></div></div>
  <div class="charts"></div></section>`
const SCREEN = `
  <section class="card stage">
    <div class="spread"><h2 class="one-line"></h2><span class="clock numbers" role="timer"></span></div>
    <div class="about help clamp aside"></div>
    <div class="above aside"></div>
    <div class="sheet">
      <canvas role="img" tabindex="0"></canvas>
      <div class="charts" hidden></div>
      <div class="tooltip" role="tooltip" hidden></div>
      <div class="actions own"></div>
    </div>
    <div class="note"></div>
    <div class="hint help aside"></div>
    <div class="time">
      <span class="actions own"></span>
      <input class="own" type="range" min="0" aria-label="Rewind" title="Rewind: drag back through the stored states.">
      <label class="compare own" title="Show the same model without noise beside the run.">
        <input type="checkbox" role="switch">Compare with the rate equations
      </label>
      <span class="extra"></span>
      <button class="present" title="Present: fill the screen with the picture and the plots (P).">Present</button>
    </div>
    <div class="below aside"></div>
  </section>
  <div class="gauges">${GAUGE.repeat(3)}</div>`

/** @type {WeakMap<Element, string>} */
const written = new WeakMap()

/**
 * Only a change is written, so that a button that is being pressed stays where it is.
 * @param {Element} element
 */
function fill(element, markup = "") {
  if (written.get(element) === markup) return
  written.set(element, markup)
  element.innerHTML = markup
}

/**
 * @param {ParentNode} within
 * @param {string} selector
 */
export function find(within, selector) {
  const found = within.querySelector(selector)
  if (!(found instanceof HTMLElement)) throw new Error(`The screen has no "${selector}".`)
  return found
}

/**
 * @param {Say | null} say null for a viewer who may change nothing
 * @param {string | null} piece the only card to show: "picture", or one of `CARDS`
 */
export function makeScreen(say, piece = null) {
  const root = Object.assign(document.createElement("div"), {className: "screen", innerHTML: SCREEN})
  /** @type {Parts} */
  const parts = {cards: []}
  const canvas = /** @type {HTMLCanvasElement} */ (find(root, "canvas"))
  const stage = makeStage(canvas, find(root, ".tooltip"), parts, say)
  const slider = /** @type {HTMLInputElement} */ (find(root, "[type=range]"))
  const compare = /** @type {HTMLInputElement} */ (find(root, ".compare input"))
  const cards = [...root.querySelectorAll(".gauges .card")]
  let slidAt = -Infinity
  root.classList.toggle("watching", !say)
  if (piece) {
    root.classList.add("piece")
    find(root, piece === "picture" ? ".gauges" : ".stage").hidden = true
    for (const [number, card] of cards.entries()) card.toggleAttribute("hidden", CARDS[number] !== piece)
  }

  // Building the plots takes a moment, in which the picture would stand still. So it gets under way first.
  let [gaugesTaken, startCharts] = [0, () => {}]
  /** @type {Promise<void>} */
  const turn = new Promise((start) => {
    startCharts = start
    setTimeout(start, piece ? 0 : CHARTS_WAIT_MS)
  })
  const series = find(root, ".stage .charts")
  const charts = [...cards.map((card) => find(card, ".charts")), series].map((place) => makeCharts(place, turn))

  /** @param {Layout} layout */
  function showLayout(layout) {
    parts.layout = layout
    find(root, "h2").textContent = layout.title
    find(root, ".about").textContent = find(root, ".about").title = layout.about
  }

  /** @param {Picture} picture */
  function showPicture(picture) {
    parts.picture = picture
    // On a phone, two pictures with axes stand one above the other.
    const wide = parts.layout?.size && (parts.layout.across || parts.layout.size.length === 3)
    root.classList.toggle("tall", Boolean(wide && !picture.chart && picture.titles?.length))
    series.hidden = !picture.chart
    canvas.classList.toggle("covered", !series.hidden)
    if (picture.chart)
      charts[3].show({name: "Counts", subject: parts.layout?.title ?? "", key: picture.legend, charts: [picture.chart]})
    const sliding = slider.matches(":active") || performance.now() - slidAt <= 600
    if (!sliding) Object.assign(slider, {max: picture.stored, value: picture.position})
    stage.redraw()
  }

  /** @param {Gauges} gauges */
  function showGauges(gauges) {
    if (gauges.compare !== parts.gauges?.compare) compare.checked = gauges.compare // an older frame must not undo a click
    parts.gauges = gauges
    root.classList.toggle("comparing", gauges.compare)
    fill(find(root, ".note"), gauges.note)
    fill(find(root, ".clock"), gauges.clock)
    fill(find(root, ".hint"), say ? gauges.hint : "")
    for (const [number, place] of root.querySelectorAll(".stage .actions").entries())
      fill(place, gauges.actions[number])
    if (++gaugesTaken > FIRST_GAUGES) startCharts()
  }

  /** @param {Card} card */
  function showCard(card) {
    const number = CARDS.indexOf(card.part)
    parts.cards[number] = card
    fill(find(cards[number], ".head"), card.head)
    fill(find(cards[number], ".actions"), card.actions)
    charts[number].show(card)
  }

  function present(on = !root.classList.contains("presenting")) {
    root.classList.toggle("presenting", on)
    find(root, ".present").textContent = on ? "Leave" : "Present"
    if (on) say?.("present")
    if (on) (root.checkVisibility?.() ? root : document.documentElement).requestFullscreen?.().catch(() => {})
    else if (document.fullscreenElement) document.exitFullscreen()
  }
  document.addEventListener("fullscreenchange", () => document.fullscreenElement || present(false))

  root.onclick = (event) => {
    const button = event.target instanceof Element ? event.target.closest("button") : null
    if (button && event.detail) button.blur() // after a pointer, so that the page's keys still work
    if (button?.matches(".present")) present()
    else if (button?.dataset.act) say?.(button.dataset.act)
  }
  root.onchange = ({target}) => {
    if (target instanceof HTMLSelectElement && target.dataset.act) say?.(target.dataset.act, {value: target.value})
  }
  compare.onchange = () => {
    if (!compare.matches(":focus-visible")) compare.blur()
    say?.("compare", {value: compare.checked})
  }
  const rewind = oncePerPaint(() => say?.("rewind", {share: Number(slider.value) / Number(slider.max) || 0}))
  slider.oninput = () => {
    slidAt = performance.now()
    rewind()
  }
  slider.onpointerup = () => slider.blur()
  canvas.ontransitionend = stage.redraw // the theme has changed the ink
  new ResizeObserver(stage.redraw).observe(canvas)
  document.fonts.ready.then(stage.redraw)

  return Object.assign(root, {
    parts,
    stage,
    charts,
    removeCharts() {
      for (const each of charts) each.remove()
    },
    /** @param {ArrayBuffer} buffer */
    take(buffer) {
      const part = unpack(buffer)
      if (part.part === "layout") showLayout(part)
      else if (part.part === "picture") showPicture(part)
      else if (part.part === "gauges") showGauges(part)
      else showCard(part)
    },
    listenToKeys() {
      addEventListener("keydown", (event) => {
        const [target] = event.composedPath()
        const typing = target instanceof Element && target.matches(TAKES_KEYS)
        if (typing || event.ctrlKey || event.metaKey || event.altKey) return
        if (event.key.toLowerCase() === "p") present()
        if (event.key === "Escape") present(false)
      })
    },
  })
}
