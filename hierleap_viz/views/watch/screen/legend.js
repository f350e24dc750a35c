// One legend for the plots of a card. Bokeh's own is built anew at each new value in it, and takes no keys.

/** @import {Entry, Line} from "./packets.js" */

/**
 * @param {HTMLElement} place
 * @param {() => void} changed called when a line has been hidden, or shown again
 */
export function makeLegend(place, changed) {
  /** @type {Set<string>} */
  const hidden = new Set()
  let [listed, width] = ["", 0]

  /** @param {Entry} entry */
  function itemFor({colour, line, style}) {
    const item = document.createElement(line ? "button" : "span")
    const sample = Object.assign(document.createElement("i"), {className: style})
    sample.style.color = colour
    item.append(colour && sample, "")
    if (!line) return item
    Object.assign(item, {title: `${line}: click to hide or show it.`, ariaPressed: String(!hidden.has(line))})
    item.onclick = () => {
      if (!hidden.delete(line)) hidden.add(line)
      item.ariaPressed = String(!hidden.has(line))
      changed()
    }
    return item
  }

  return {
    /** @param {Line} line */
    shows: ({name, by}) => !hidden.has(name) && !(by && hidden.has(by)),
    forget() {
      hidden.clear()
      listed = ""
    },
    /**
     * Mostly only the words change, so a button that is being pressed stays.
     * @param {Entry[]} entries
     */
    show(entries) {
      const list = JSON.stringify(entries.map(({colour, line, style}) => [colour, line, style]))
      if (list !== listed) place.replaceChildren(...entries.map(itemFor))
      for (const [number, {text}] of entries.entries()) {
        const words = place.children[number].lastChild
        if (words && words.nodeValue !== text) words.nodeValue = text
      }
      // A row that the values have needed once stays, or the plots below would jump.
      if (list !== listed || width !== place.clientWidth) place.style.minHeight = ""
      place.style.minHeight = `${place.offsetHeight}px`
      ;[listed, width] = [list, place.clientWidth]
    },
  }
}
