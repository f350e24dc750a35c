// BokehJS itself. Only its core bundle is used, since Panel's pages load no `bokeh-api.js`.

/** @typedef {any} Bokehs one of Bokeh's models or views, for which we have no types */

/** @returns {Bokehs} */
const library = () => /** @type {{Bokeh?: Bokehs}} */ (globalThis).Bokeh

/** Panel has loaded it by now. A follower's page fetches it while the picture already moves. */
export function bokehLoaded() {
  return new Promise((loaded) =>
    library() ? loaded(null) : document.getElementById("bokeh")?.addEventListener("load", loaded),
  )
}

/** @type {(kind: string, properties?: object) => Bokehs} */
export const make = (kind, properties = {}) => new (library().Models[kind])(properties)

/**
 * Bokeh would set a name with `$$` in it as mathematics.
 * @param {string} text
 */
export const plain = (text) => make("PlainText", {text})

/**
 * Shows a model outside any document, as a layout root of its own. So its changes neither lay out the page nor go to
 * the server.
 * @param {Bokehs} model
 * @param {HTMLElement} place
 * @returns {Promise<Bokehs>} its view
 */
export async function mount(model, place) {
  const {index, require} = library()
  const view = await require("core/build_views").build_view(model, {parent: null})
  view.build(place)
  index.add(view)
  view.removed.connect(() => index.delete(view))
  return view
}
