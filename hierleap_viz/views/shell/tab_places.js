// Bokeh lays out the whole page, with every hidden tab, whenever any part of it changes. With a few tabs open that
// takes seconds. So each tab's place is laid out on its own, only while it is shown, and once for many changes.

/**
 * @typedef {object} LayoutView the part of Bokeh's `LayoutDOMView` that is used here
 * @property {{visible: boolean, css_classes: string[]}} model
 * @property {ShadowRoot} shadow_el
 * @property {LayoutView} parent
 * @property {LayoutView[]} child_views
 * @property {() => void} invalidate_layout
 * @property {() => void} compute_layout
 * @property {() => void} update_layout
 * @property {() => void} measure_layout
 * @property {() => void} update_bbox
 * @property {() => void} _compute_layout
 * @property {() => void} after_layout
 */

/** @param {LayoutView} view */
function layOutAlone(view) {
  let [inside, stale, shown] = [false, false, view.model.visible]
  Object.defineProperty(view, "layoutable_views", {get: () => (inside ? view.child_views : [])})
  view.compute_layout = () => {
    const before = inside
    inside = true
    try {
      if (!shown) return view.update_bbox()
      if (stale) {
        stale = false
        view.update_layout()
      }
      view.measure_layout()
      view.update_bbox()
      view._compute_layout()
      view.after_layout()
    } finally {
      inside = before
    }
  }
  view.invalidate_layout = () => {
    if (shown === view.model.visible) stale = true
    shown = view.model.visible
    requestAnimationFrame(() => stale && shown && view.compute_layout())
  }
}

/**
 * @param {LayoutView} view
 * @returns {LayoutView[]}
 */
function placesIn(view) {
  return view.model.css_classes.includes("tab") ? [view] : (view.child_views ?? []).flatMap(placesIn)
}

/**
 * @param {string} menu the id of the menu, which stands in the page's header
 * @param {number} chosen
 * @param {string | {label: string}} item the menu's
 * @param {{find_one_by_id(id: string): LayoutView | null}} views
 */
export function choose(menu, chosen, item, views) {
  const page = views.find_one_by_id(menu)?.parent.parent
  for (const [index, place] of (page ? placesIn(page) : []).entries()) {
    if (!Object.hasOwn(place, "layoutable_views")) layOutAlone(place)
    place.model.visible = index === chosen
    if (index === chosen && !place.child_views.length && !place.shadow_el.querySelector(".opening")) {
      const textContent = `Opening ${typeof item === "string" ? item : item.label}…`
      const sign = {className: "opening", role: "progressbar", ariaLabel: "Opening", textContent}
      place.shadow_el.append(Object.assign(document.createElement("div"), sign))
    }
  }
}
