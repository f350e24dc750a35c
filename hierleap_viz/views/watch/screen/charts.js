// The charts of one card, side by side, under one legend and one toolbar.

import {bokehLoaded, mount} from "./bokeh.js"
import {hoverOnTap} from "./hover.js"
import {makeLegend} from "./legend.js"
import {withPast} from "./past.js"
import {makePlot} from "./plot.js"
import {pictureOf} from "./saving.js"

/** @import {Bokehs} from "./bokeh.js" */
/** @import {Card} from "./packets.js" */
/** @import {Plot} from "./plot.js" */
/** @typedef {Pick<Card, "name" | "subject" | "key" | "charts">} Shown */

const MARKUP = `<div class="key"><div class="tools"></div><div class="legend"></div></div>
  <div class="plots"><button hidden title="Reset: follow the run again.">Reset zoom</button></div>`
const BUTTON_STYLE = `:host { --button-width: var(--tool); --button-height: var(--tool); pointer-events: all }
  .bk-tool-icon { mask-size: 75% 75% }`

/**
 * @param {HTMLElement} root
 * @param {Promise<unknown>} turn until which the plots wait to be built
 */
export function makeCharts(root, turn) {
  root.innerHTML = MARKUP
  const [toolsPlace, legendPlace, row, unzoom] = [".tools", ".legend", ".plots", "button"].map(
    (selector) => /** @type {HTMLElement} */ (root.querySelector(selector)),
  )
  const legend = makeLegend(legendPlace, draw)
  /** @type {Plot[]} */
  const plots = []
  /** @type {Bokehs[]} */
  const views = []
  /** @type {Shown | undefined} */
  let card
  let [inSight, building, removed] = [false, false, false]
  const inUse = () => plots.slice(0, card?.charts.length)

  function follow() {
    for (const plot of plots) plot.follow()
    draw()
  }
  unzoom.onclick = follow
  // After a pointer, so that the page's keys still work.
  root.onclick = (event) => {
    for (const node of event.detail ? event.composedPath() : []) if (node instanceof HTMLElement) node.blur()
  }

  /** The first plot's toolbar is the card's. */
  async function addPlot() {
    const place = row.appendChild(Object.assign(document.createElement("div"), {className: "plot", role: "img"}))
    const plot = await makePlot(place)
    const {model, view, tools} = plot
    const title = () => `${card?.subject}: ${card?.name}`
    view.tool_views.get(tools.save)._export = () => pictureOf(inUse(), legend.shows, title())
    tools.reset.do.connect(follow)
    for (const range of [model.x_range, model.y_range])
      range.change.connect(() => unzoom.toggleAttribute("hidden", !inUse().some(({zoomed}) => zoomed())))
    hoverOnTap(place, view.canvas.events_el)
    views.push(view)
    if (plots.length) {
      for (const name of /** @type {const} */ (["box", "pan", "wheel"])) {
        const leader = plots[0].tools[name]
        const copy = () => tools[name].setv({active: leader.active})
        leader.properties.active.change.connect(copy)
        copy()
      }
    } else {
      const buttons = [tools.box, tools.pan, tools.wheel, tools.reset, tools.save].map((tool) => tool.tool_button())
      for (const button of buttons) button.stylesheets = [BUTTON_STYLE]
      model.toolbar.setv({buttons, location: "above"})
      views.push(await mount(model.toolbar, toolsPlace))
    }
    plots.push(plot)
  }

  /** One at a time, with the picture's frames in between. */
  async function build() {
    building = true
    await Promise.all([turn, bokehLoaded()])
    await new Promise((go) => setTimeout(go))
    if (!removed) await addPlot()
    building = false
    if (removed) remove()
    else draw()
  }

  function draw() {
    const blank = !card?.charts.every((_, number) => plots[number]?.shown())
    if (!card || removed || !(inSight || blank) || !row.clientWidth) return
    legend.show(card.key)
    if (plots.length < card.charts.length && !building) build()
    for (const [number, plot] of plots.entries()) {
      const [chart, before, place] = [card.charts.at(number), plot.shown(), plot.view.el.parentElement]
      place.hidden = !chart
      if (!chart) continue
      place.ariaLabel = `${card.name}: ${chart.y.label} against ${chart.x.label}`
      plot.tools.save.filename = `${card.subject} ${card.name}`
        .toLowerCase()
        .match(/[\p{L}\p{N}]+/gu)
        ?.join("-")
      plot.show(before && plot.zoomed() ? withPast(chart, before, plot.model.x_range) : chart, legend.shows)
    }
    unzoom.hidden = !inUse().some(({zoomed}) => zoomed())
  }

  const sight = new IntersectionObserver((changes) => {
    inSight = Boolean(changes.at(-1)?.isIntersecting)
    draw()
  })
  sight.observe(root)
  // Not at once, since drawing may change the sizes that are being reported.
  const sizes = new ResizeObserver(() => requestAnimationFrame(draw))
  sizes.observe(root)
  root.ontransitionend = draw // the theme has changed the ink

  function remove() {
    removed = true
    for (const observer of [sight, sizes]) observer.disconnect()
    for (const view of views.splice(0)) view.remove()
  }

  return {
    plots,
    remove,
    /** @param {Shown} next */
    show(next) {
      if (next.subject !== card?.subject) legend.forget()
      if (next.subject !== card?.subject || next.name !== card.name) for (const plot of plots) plot.follow()
      card = next
      draw()
    },
  }
}
